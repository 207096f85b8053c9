import type { Connection } from '../s3/connection.ts';
import type { ScanRequest } from '../scan/scan-request.ts';
import type { FileStore, ScanStore } from '../scan/store/file-store.ts';
import type { BatchLimits } from '../scan/work/batch.ts';
import type { Counts } from './metrics.ts';

/** A pointer to a batch. */
export interface BatchMessage {
  readonly scanId: string;
  readonly batchId: string;
  /** How many hashers in a row have passed it on. */
  readonly hops?: number;
}

export interface BatchQueue {
  send(messages: readonly BatchMessage[], delaySeconds?: number): Promise<void>;
  /** Whether no message of any scan is waiting, delayed or in flight. It may lag by a minute. */
  seemsEmpty(): Promise<boolean>;
}

export interface Log {
  info(message: string, details: Record<string, unknown>): void;
  warn(message: string, details: Record<string, unknown>): void;
}

/** What the steps of the state machine work with. */
export interface Workflow {
  readonly region: string;
  readonly queue: BatchQueue;
  readonly log: Log;
  readonly limits: BatchLimits;
  /** Adds to the stack's CloudWatch metrics. */
  count(counts: Counts): void;
  /** A signal that aborts when a step has had its time. */
  pauseAfter(seconds: number): AbortSignal;
  connectionFor(request: Pick<ScanRequest, 'requesterPays'>): Promise<Connection>;
  storeOf(scanId: string): ScanStore;
  /** What is known of a scanned bucket across its scans. */
  recordsOf(bucket: string): FileStore;
}

/** What every step hands to the next. */
export interface ScanState {
  readonly scanId: string;
  /** Names this execution in the scan's working files. */
  readonly runId: string;
  /** Listers enqueue nothing; reconcile enqueues all that is unfinished when they are done. */
  readonly hold: boolean;
  readonly maxCostUsd?: number;
}
