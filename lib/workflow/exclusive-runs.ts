// Keeps scheduled and exclusive scans of one bucket from running at the same time.
import type { FileStore } from '../scan/store/file-store.ts';
import { requireJson, tryCreate } from '../scan/store/working-files.ts';
import type { ExecutionInput } from './execution-input.ts';
import { HASHER_TIMEOUT_SECONDS, leaseExpiry } from './lease.ts';
import type { Workflow } from './workflow.ts';

/** How many failed runs are remembered, in case someone redrives one. */
const MAX_REDRIVABLE = 10;
/**
 * A schedule's event is never delivered later than this. Without a limit, a mistyped `scheduledAt` could block it for
 * years.
 */
const MAX_DELAY_MS = 86_400_000;

/** The output of an execution that scanned nothing, because another execution is doing the same work. */
export interface StoodDown {
  readonly stoodDown: true;
  readonly bucket: string;
  readonly reason: string;
  readonly inFavorOf: string;
}

/** The state machine should wait this long and then run the step again. */
export interface Postponed {
  readonly waitSeconds: number;
}

interface NewRun extends Pick<RegisteredRun, 'executionArn' | 'scanId'> {
  readonly input: ExecutionInput;
}

interface OtherRun {
  readonly run: RegisteredRun;
  readonly status: string | undefined;
  /** From this time on, none of the run's hashers can still be reading. */
  readonly quietAt: number;
}

/**
 * Adds a run to its bucket's registry, or returns why it may not start. The write succeeds only if the registry has not
 * changed since it was read. So if two exclusive runs start at once, one of them sees the other.
 */
export async function registerRun(
  workflow: Workflow,
  { executionArn, scanId, input }: NewRun,
): Promise<StoodDown | Postponed | undefined> {
  const { bucket, prefixes = [''], exclusive, scheduledAt } = input;
  if (!exclusive && !scheduledAt && (input.keys || !prefixes.includes(''))) return undefined;
  for (;;) {
    const { registry, replace } = await openRegistry(workflow.recordsOf(bucket));
    if (registry.runs.some((run) => run.executionArn === executionArn)) return undefined;
    const others = await Promise.all(registry.runs.map((run) => inspect(workflow, run, executionArn)));
    const refusal = repeatedDelivery(input, registry) ?? (exclusive ? conflictWithOthers(bucket, others) : undefined);
    if (refusal) return refusal;
    const runs = [...worthKeeping(others), { executionArn, scanId, enteredAt: Date.now() }];
    if (await replace({ runs, served: scheduledAt ? { scheduledAt, executionArn } : registry.served }))
      return undefined;
  }
}

function stateMachineOf(executionArn: string): string {
  return executionArn.slice(0, executionArn.lastIndexOf(':'));
}

/** The function may not describe executions of other state machines, so those are judged by their lease alone. */
async function inspect(workflow: Workflow, run: RegisteredRun, ownArn: string): Promise<OtherRun> {
  const state =
    stateMachineOf(run.executionArn) === stateMachineOf(ownArn)
      ? await workflow.describeExecution(run.executionArn)
      : undefined;
  if (state?.status === 'SUCCEEDED') return { run, status: state.status, quietAt: 0 };
  const expiry = await leaseExpiry(workflow.storeOf(run.scanId).work);
  const quietAt = Math.max(expiry, state?.stoppedAt ?? run.enteredAt) + HASHER_TIMEOUT_SECONDS * 1000;
  return { run, status: state?.status, quietAt };
}

function repeatedDelivery({ bucket, scheduledAt }: ExecutionInput, { served }: RunRegistry): StoodDown | undefined {
  if (!scheduledAt || !served) return undefined;
  const delayMs = Date.parse(served.scheduledAt) - Date.parse(scheduledAt);
  if (delayMs < 0 || delayMs > MAX_DELAY_MS) return undefined;
  const reason = `The scan scheduled for ${served.scheduledAt} has been started already.`;
  return { stoodDown: true, bucket, reason, inFavorOf: served.executionArn };
}

function conflictWithOthers(bucket: string, others: readonly OtherRun[]): StoodDown | Postponed | undefined {
  const run = others.find(({ status }) => status === 'RUNNING')?.run;
  if (run) return { stoodDown: true, bucket, reason: `Scan ${run.scanId} is running.`, inFavorOf: run.executionArn };
  const waitMs = Math.max(...others.map(({ quietAt }) => quietAt)) - Date.now();
  return waitMs > 0 ? { waitSeconds: Math.ceil(waitMs / 1000) } : undefined;
}

function worthKeeping(others: readonly OtherRun[]): RegisteredRun[] {
  const redrivable = others.filter(({ status }) => status && status !== 'SUCCEEDED').slice(-MAX_REDRIVABLE);
  return others
    .filter((other) => other.status === 'RUNNING' || other.quietAt > Date.now() || redrivable.includes(other))
    .map(({ run }) => run);
}

const FOLDER = 'runs/';
const DIGITS = 10;
const FIRST_NUMBER = 10 ** DIGITS - 1;

export interface RegisteredRun {
  readonly executionArn: string;
  readonly scanId: string;
  readonly enteredAt: number;
}

/** The executions that may be reading a bucket. */
export interface RunRegistry {
  readonly runs: readonly RegisteredRun[];
  /** The latest scheduled time for which a scan was started. */
  readonly served?: { readonly scheduledAt: string; readonly executionArn: string };
}

interface RegistryVersion {
  readonly registry: RunRegistry;
  /** Returns false if another writer has replaced this version first. */
  replace(registry: RunRegistry): Promise<boolean>;
}

/**
 * Each version is a file that can be written only once. Versions pile up for as long as the stack exists, so their
 * numbers count down. The newest is then always the first in a listing.
 */
export async function openRegistry(store: FileStore): Promise<RegistryVersion> {
  const replaceAs = (number: number) => (registry: RunRegistry) =>
    tryCreate(store, `${FOLDER}${String(number).padStart(DIGITS, '0')}.json`, registry);
  for await (const path of store.list(FOLDER)) {
    const number = Number.parseInt(path.slice(FOLDER.length), 10);
    if (number > 0) return { registry: await requireJson<RunRegistry>(store, path), replace: replaceAs(number - 1) };
  }
  return { registry: { runs: [] }, replace: replaceAs(FIRST_NUMBER) };
}
