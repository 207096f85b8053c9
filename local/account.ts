import type { Activity } from './activity.ts';
import type { Chaos } from './chaos.ts';
import type { Clock } from './clock.ts';
import type { Hooks } from './hooks.ts';

export const ACCOUNT_ID = '000000000000';

/** What all of the emulated services share. */
export interface Account {
  readonly region: string;
  readonly clock: Clock;
  readonly activity: Activity;
  readonly hooks: Hooks;
  readonly chaos?: Chaos;
}
