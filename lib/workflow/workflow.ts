import type { Pace } from '../reports/cost/hasher-model.ts';
import type { Connection } from '../s3/connection.ts';
import type { BatchLimits } from '../scan/engine/batch.ts';
import type { ScanRequest } from '../scan/scan-request.ts';
import type { FileStore, ScanStore } from '../scan/store/file-store.ts';
import type { Counts } from './stack-contract.ts';

/** The queue message that tells a hasher which batch to read. */
export interface BatchMessage {
  readonly scanId: string;
  readonly batchId: string;
  /** This many hashers in a row have passed the batch on. */
  readonly hops?: number;
  /** The batch is one large object, which goes to the hashers that have more CPU. */
  readonly large?: boolean;
}

export interface BatchQueue {
  send(messages: readonly BatchMessage[], delaySeconds?: number): Promise<void>;
  /** Whether no message of any scan is waiting, delayed or in flight. It may lag by a minute. */
  seemsEmpty(): Promise<boolean>;
}

export interface ExecutionState {
  readonly status: string;
  readonly stoppedAt?: number;
}

/** Returns undefined for an execution that Step Functions has forgotten, or does not show yet. */
export type DescribeExecution = (executionArn: string) => Promise<ExecutionState | undefined>;

export interface Log {
  info(message: string, details: Record<string, unknown>): void;
  warn(message: string, details: Record<string, unknown>): void;
}

/** What the steps of the state machine work with. */
export interface Workflow {
  readonly region: string;
  /** This changes with every deploy of other code. */
  readonly build: string;
  readonly queue: BatchQueue;
  readonly log: Log;
  readonly limits: BatchLimits;
  readonly pace: Pace;
  /** One invocation deals with about this many batches at most. */
  readonly pageBatches: number;
  readonly describeExecution: DescribeExecution;
  /** Adds to the stack's CloudWatch metrics. */
  count(counts: Counts): void;
  /** Returns a signal that aborts when a step's time is up. */
  pauseAfter(seconds: number): AbortSignal;
  connectionFor(request: Pick<ScanRequest, 'requesterPays'>): Promise<Connection>;
  storeOf(scanId: string): ScanStore;
  /** Returns the store that records a bucket's running and complete scans. */
  recordsOf(bucket: string): FileStore;
}

/** The state that every step passes to the next. */
export interface ScanState {
  readonly scanId: string;
  /** This id names the execution in the scan's working files. */
  readonly runId: string;
  readonly executionArn: string;
  /** The build that planned this execution. */
  readonly build: string;
  /** If this is set, listers enqueue nothing. Reconcile enqueues the unfinished batches when the listing is done. */
  readonly hold: boolean;
  readonly maxCostUsd?: number;
}
