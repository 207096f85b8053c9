// What the main thread and a hashing thread tell each other. No object's bytes are among it.
import type { ConnectionSettings, RequestReport } from '../../s3/connection.ts';
import type { Plan } from '../work/plan.ts';

export interface ThreadSetup {
  readonly settings: ConnectionSettings;
  /** Where the scan is. */
  readonly location: string;
  readonly plan: Plan;
  readonly reportsRequests: boolean;
}

export type ToThread = { readonly kind: 'batch'; readonly id: string | undefined } | { readonly kind: 'pause' };

export type FromThread =
  | { readonly kind: 'take' }
  /** Since its last count. */
  | { readonly kind: 'count'; readonly objects: number; readonly bytes: number }
  | { readonly kind: 'request'; readonly report: RequestReport }
  | { readonly kind: 'failed'; readonly message: string; readonly isForeseen: boolean };
