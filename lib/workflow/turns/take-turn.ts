import type { ExecutionInput } from '../execution-input.ts';
import { HASHER_TIMEOUT_SECONDS, leaseExpiry } from '../lease.ts';
import type { Workflow } from '../workflow.ts';
import { openRoster, type Roster, type Run } from './roster.ts';

/** How many failed runs are remembered, in case someone redrives one. */
const MAX_REDRIVABLE = 10;
/** No delivery comes later than this. Without a limit, one mistyped `scheduledAt` could block a schedule for years. */
const MAX_DELAY_MS = 86_400_000;

export interface ExecutionState {
  readonly status: string;
  readonly stoppedAt?: number;
}

/** Undefined for an execution that Step Functions has forgotten, or does not show yet. */
export type DescribeExecution = (executionArn: string) => Promise<ExecutionState | undefined>;

/** The whole output of an execution that scanned nothing. */
export interface StoodDown {
  readonly stoodDown: true;
  readonly bucket: string;
  readonly reason: string;
  readonly inFavorOf: string;
}

/** Ask again after this long. */
export interface Postponed {
  readonly waitSeconds: number;
}

interface Applicant extends Pick<Run, 'executionArn' | 'scanId'> {
  readonly input: ExecutionInput;
}

interface Rival {
  readonly run: Run;
  readonly status: string | undefined;
  /** From when none of its hashers can be reading. */
  readonly quietAt: number;
}

/**
 * Enters a run in its bucket's roster, or says why it may not start. An exclusive run gets in only by replacing the
 * very edition in which it found no rival, so of two that start at once, one sees the other.
 */
export async function takeTurn(
  workflow: Workflow,
  describe: DescribeExecution,
  { executionArn, scanId, input }: Applicant,
): Promise<StoodDown | Postponed | undefined> {
  const { bucket, prefixes = [''], exclusive, scheduledAt } = input;
  if (!exclusive && !scheduledAt && (input.keys || !prefixes.includes(''))) return undefined;
  for (;;) {
    const { roster, replace } = await openRoster(workflow.recordsOf(bucket));
    if (roster.runs.some((run) => run.executionArn === executionArn)) return undefined;
    const rivals = await Promise.all(roster.runs.map((run) => inspect(workflow, describe, run, executionArn)));
    const obstacle = repetition(input, roster) ?? (exclusive ? conflict(bucket, rivals) : undefined);
    if (obstacle) return obstacle;
    const runs = [...worthKeeping(rivals), { executionArn, scanId, enteredAt: Date.now() }];
    if (await replace({ runs, served: scheduledAt ? { scheduledAt, executionArn } : roster.served })) return undefined;
  }
}

function machineOf(executionArn: string): string {
  return executionArn.slice(0, executionArn.lastIndexOf(':'));
}

/** A run of another state machine, which we may not ask about, is judged by its lease alone. */
async function inspect(workflow: Workflow, describe: DescribeExecution, run: Run, ownArn: string): Promise<Rival> {
  const state = machineOf(run.executionArn) === machineOf(ownArn) ? await describe(run.executionArn) : undefined;
  if (state?.status === 'SUCCEEDED') return { run, status: state.status, quietAt: 0 };
  const expiry = await leaseExpiry(workflow.storeOf(run.scanId).work);
  const quietAt = Math.max(expiry, state?.stoppedAt ?? run.enteredAt) + HASHER_TIMEOUT_SECONDS * 1000;
  return { run, status: state?.status, quietAt };
}

function repetition({ bucket, scheduledAt }: ExecutionInput, { served }: Roster): StoodDown | undefined {
  if (!scheduledAt || !served) return undefined;
  const delayMs = Date.parse(served.scheduledAt) - Date.parse(scheduledAt);
  if (delayMs < 0 || delayMs > MAX_DELAY_MS) return undefined;
  const reason = `The scan scheduled for ${served.scheduledAt} has been started already.`;
  return { stoodDown: true, bucket, reason, inFavorOf: served.executionArn };
}

function conflict(bucket: string, rivals: readonly Rival[]): StoodDown | Postponed | undefined {
  const run = rivals.find(({ status }) => status === 'RUNNING')?.run;
  if (run) return { stoodDown: true, bucket, reason: `Scan ${run.scanId} is running.`, inFavorOf: run.executionArn };
  const waitMs = Math.max(...rivals.map(({ quietAt }) => quietAt)) - Date.now();
  return waitMs > 0 ? { waitSeconds: Math.ceil(waitMs / 1000) } : undefined;
}

function worthKeeping(rivals: readonly Rival[]): Run[] {
  const redrivable = rivals.filter(({ status }) => status && status !== 'SUCCEEDED').slice(-MAX_REDRIVABLE);
  return rivals
    .filter((rival) => rival.status === 'RUNNING' || rival.quietAt > Date.now() || redrivable.includes(rival))
    .map(({ run }) => run);
}
