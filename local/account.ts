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

export type CountsByName = Record<string, number>;

export interface LogEntry {
  readonly functionName: string;
  /** A log line in JSON keeps its own fields. Any other line becomes a `message`. */
  readonly [field: string]: unknown;
}

const KEPT_LOG_ENTRIES = 10_000;

export function count(tally: CountsByName, name: string): number {
  tally[name] = (tally[name] ?? 0) + 1;
  return tally[name];
}

/** What a stack has done so far. */
export class Activity {
  /** Requests are counted by operation, such as `s3:GetObject`. */
  readonly requests: CountsByName = {};
  /** Invocations are counted by function. One that was throttled, or stopped as a loop, counts only as a failure. */
  readonly invocations: CountsByName = {};
  /** Invocations that failed, by error. */
  readonly failures: CountsByName = {};
  /** The same failures by function, without throttles. */
  readonly errors: CountsByName = {};
  /** Transitions are counted by state. Retries count too, because Step Functions bills them. */
  readonly transitions: CountsByName = {};
  /** Calls that IAM refused, by message. */
  readonly denials: CountsByName = {};
  /** The latest entries, oldest first. */
  readonly logs: LogEntry[] = [];

  log(functionName: string, line: string): void {
    this.logs.push({ ...fieldsOf(line), functionName });
    if (this.logs.length > 2 * KEPT_LOG_ENTRIES) this.logs.splice(0, KEPT_LOG_ENTRIES);
  }
}

function fieldsOf(line: string): object {
  try {
    return line.startsWith('{') ? JSON.parse(line) : { message: line };
  } catch {
    return { message: line };
  }
}
