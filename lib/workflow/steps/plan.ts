import { type KeyRange, rangesOfPrefixes } from '../../keys/ranges.ts';
import { probeRanges } from '../../listing/probe.ts';
import { openPreviousScan } from '../../scan/engine/previous-scan.ts';
import { normalizeRequest, type ScanRequest, toScanRequest } from '../../scan/scan-request.ts';
import { isComplete, type Plan, type PlanOptions, planScan } from '../../scan/steps/plan.ts';
import { jsonBytes } from '../../scan/store/working-files.ts';
import { openSource } from '../../sources/open-source.ts';
import { keyFileOf } from '../../sources/source.ts';
import { UsageError } from '../../support/errors.ts';
import { sha256Hex } from '../../support/sha256.ts';
import { refuseCrossRegion } from '../cost-guards.ts';
import { type Postponed, registerRun, type StoodDown } from '../exclusive-runs.ts';
import { type ExecutionInput, parseExecutionInput } from '../execution-input.ts';
import { LATEST, latestComplete } from '../latest-scan.ts';
import { linkExecution } from '../scan-status.ts';
import { WORK_LIFETIME_DAYS, WORK_PREFIX } from '../stack-contract.ts';
import type { ScanState, Workflow } from '../workflow.ts';

/** Having more shards than listers evens out a plan that guessed the sizes wrong. */
const SHARDS_PER_LISTER = 4;
const SHARDS_PATH = 'shards.json';
/** This leaves a resumed scan two days before its oldest working files expire. */
const RESUMABLE_DAYS = WORK_LIFETIME_DAYS - 2;

export interface PlanEvent {
  readonly input: unknown;
  readonly executionArn: string;
  readonly startTime: string;
}

export interface PlanSettings {
  readonly buckets: readonly string[];
  readonly listers: number;
  /** The address that the scan records for its store. By default it is the one that the function connects to. */
  readonly endpoint?: string;
}

export interface PlanOutput extends ScanState {
  /** The scan has its manifest already. */
  readonly complete: boolean;
  /** How many children the Map runs at once. */
  readonly listers: number;
  /** The file that the Map reads its items from. */
  readonly shardsKey: string;
  readonly mapResultsPrefix: string;
}

export async function planStep(
  workflow: Workflow,
  settings: PlanSettings,
  event: PlanEvent,
): Promise<PlanOutput | StoodDown | Postponed> {
  const input = parseExecutionInput(event.input, settings.buckets);
  const { scanId: givenId, bucket, maxCostUsd } = input;
  const runId = sha256Hex(`${event.executionArn} ${event.startTime}`).slice(0, 12);
  const scanId = givenId ?? `${bucket}-${event.startTime.replace(/[-:]|\.\d+/g, '')}-${runId.slice(0, 6)}`;
  const store = workflow.storeOf(scanId);
  if (!input.allowCrossRegion) await refuseCrossRegion(workflow, input);
  const run = { scanId, executionArn: event.executionArn };
  const refusal = await registerRun(workflow, { ...run, input });
  if (refusal) return refusal;
  const plan = await planScan(store, { runId, ...(await planOptionsOf(workflow, input, settings)) });
  const complete = isComplete(plan);
  if (!complete) {
    refuseExpiring(scanId, plan);
    await store.work.create(SHARDS_PATH, jsonBytes(plan.shards.map((_, shard) => ({ shard }))));
  }
  await linkExecution((id) => workflow.storeOf(id).work, run);
  // A resumed scan holds its batches back, because it cannot know which of them an earlier execution has enqueued.
  const hold = !complete && (plan.runId !== runId || maxCostUsd !== undefined || needsHolding(plan.request));
  const folder = `${WORK_PREFIX}${scanId}/`;
  workflow.log.info('Planned', { scanId, bucket, complete, hold });
  return {
    scanId,
    runId,
    executionArn: event.executionArn,
    build: workflow.build,
    listers: settings.listers,
    hold,
    maxCostUsd,
    complete,
    shardsKey: folder + SHARDS_PATH,
    mapResultsPrefix: `${folder}map`,
  };
}

/**
 * `onlyCandidates` needs all sizes first. A lister of a file runs for so long that it must not renew the lease, or
 * hashers would keep spending after the execution was stopped.
 */
function needsHolding({ onlyCandidates, keys, inventory }: ScanRequest): boolean {
  return Boolean(onlyCandidates ?? keys ?? inventory);
}

function refuseExpiring(scanId: string, { startedAt }: Plan): void {
  if (Date.now() - Date.parse(startedAt) <= RESUMABLE_DAYS * 86_400_000) return;
  throw new UsageError(
    `Scan ${scanId} began more than ${RESUMABLE_DAYS} days ago, and its working files are expiring. Choose a new "scanId".`,
  );
}

function requestOf(input: ExecutionInput): ScanRequest {
  const { bucket, prefixes = [], inventory, requesterPays } = input;
  return { ...toScanRequest({ bucket, prefixes, keys: keyFileOf(input), inventory }, input), requesterPays };
}

/** Thousands of prefixes should not cost thousands of child executions. */
function spreadOverShards(ranges: readonly KeyRange[], most: number): KeyRange[][] {
  const count = Math.min(most, ranges.length);
  return Array.from({ length: count }, (_, shard) => ranges.filter((_, index) => index % count === shard));
}

/** Turns an execution's input into a request, and a way to divide it between the listers. */
export async function planOptionsOf(
  workflow: Workflow,
  input: ExecutionInput,
  { listers, endpoint }: PlanSettings,
): Promise<Omit<PlanOptions, 'runId'>> {
  const request = requestOf(input);
  const { bucket, since } = request;
  const connection = await workflow.connectionFor(request);
  const onNotice = (notice: string, level?: 'warning'): void =>
    workflow.log[level ? 'warn' : 'info']('Read the source', { bucket, notice });
  const { fingerprint, observedAt, close } = await openSource(connection, request, { ranges: [], onNotice });
  await close?.();
  return {
    request: normalizeRequest({ ...request, fingerprint }),
    async prepare() {
      const previousId = since === LATEST ? await latestComplete(workflow, bucket) : since;
      const previous = previousId && workflow.storeOf(previousId).results.location;
      const rereadUpTo = previous ? (await openPreviousScan(connection, previous, request)).rereadUpTo : undefined;
      const count = listers * SHARDS_PER_LISTER;
      const ranges = rangesOfPrefixes(request.prefixes);
      // Each lister would have to read all of an inventory, and then has no requests to make.
      const shards = request.inventory
        ? [ranges]
        : spreadOverShards(await probeRanges(connection.reader, { bucket, ranges, count }), count);
      return { shards, previous, rereadUpTo, observedAt, endpoint: endpoint ?? connection.endpoint };
    },
  };
}
