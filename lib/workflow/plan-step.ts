import type { ScanRequest } from '../scan/scan-request.ts';
import { jsonBytes } from '../scan/store/json-files.ts';
import { isComplete, type Plan, planScan } from '../scan/work/plan.ts';
import { UsageError } from '../support/errors.ts';
import { sha256Hex } from '../support/sha256.ts';
import { refuseCrossRegion } from './cost-guards.ts';
import { parseExecutionInput } from './execution-input.ts';
import { linkExecution } from './execution-links.ts';
import { WORK_LIFETIME_DAYS, WORK_PREFIX } from './layout.ts';
import { planOptionsOf } from './plan-options.ts';
import { type DescribeExecution, type Postponed, type StoodDown, takeTurn } from './turns/take-turn.ts';
import type { ScanState, Workflow } from './workflow.ts';

const SHARDS_PATH = 'shards.json';
/** Leaves a resumed scan two days before its oldest working files expire. */
const RESUMABLE_DAYS = WORK_LIFETIME_DAYS - 2;

export interface PlanEvent {
  readonly input: unknown;
  readonly executionArn: string;
  readonly startTime: string;
}

export interface PlanSettings {
  readonly buckets: readonly string[];
  readonly shards: number;
  readonly describeExecution: DescribeExecution;
}

export interface PlanOutput extends ScanState {
  /** The scan has its manifest already. */
  readonly complete: boolean;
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
  const obstacle = await takeTurn(workflow, settings.describeExecution, { ...run, input });
  if (obstacle) return obstacle;
  const plan = await planScan(store, { runId, ...(await planOptionsOf(workflow, input, settings.shards)) });
  const complete = isComplete(plan);
  if (!complete) {
    refuseExpiring(scanId, plan);
    await store.work.create(SHARDS_PATH, jsonBytes(plan.shards.map((_, shard) => ({ shard }))));
  }
  await linkExecution((id) => workflow.storeOf(id).work, run);
  // What an earlier execution left in the queue is unknown, so a resumed scan enqueues everything in one place.
  const hold = !complete && (plan.runId !== runId || maxCostUsd !== undefined || needsHolding(plan.request));
  const folder = `${WORK_PREFIX}${scanId}/`;
  workflow.log.info('Planned', { scanId, bucket, complete, hold });
  return {
    scanId,
    runId,
    hold,
    maxCostUsd,
    complete,
    shardsKey: folder + SHARDS_PATH,
    mapResultsPrefix: `${folder}map`,
  };
}

/** A lister of a file runs too long to hold the lease, as it would not learn that its execution was stopped. */
function needsHolding({ onlyCandidates, keys, inventory }: ScanRequest): boolean {
  return Boolean(onlyCandidates ?? keys ?? inventory);
}

function refuseExpiring(scanId: string, { startedAt }: Plan): void {
  if (Date.now() - Date.parse(startedAt) <= RESUMABLE_DAYS * 86_400_000) return;
  throw new UsageError(
    `Scan ${scanId} began more than ${RESUMABLE_DAYS} days ago, and its working files are expiring. Choose a new "scanId".`,
  );
}
