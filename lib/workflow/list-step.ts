import { openScanSource } from '../scan/scan-source.ts';
import type { BatchRef } from '../scan/work/batch.ts';
import { listShard } from '../scan/work/list-shard.ts';
import { readPlan } from '../scan/work/plan.ts';
import { renewLease } from './lease.ts';
import type { ScanState, Workflow } from './workflow.ts';

const LIST_CONCURRENCY = 32;
/** Short, because a lister keeps the lease alive and does not learn that its execution was stopped. */
const TURN_SECONDS = 60;

export interface ListState extends ScanState {
  readonly shard: number;
  readonly done?: boolean;
}

/** One turn of a lister. The child workflow calls it again until it is done. */
export async function listStep(workflow: Workflow, state: ListState, secondsLeft: number): Promise<ListState> {
  const { queue, limits, log } = workflow;
  const { scanId, shard, hold } = state;
  const seconds = Math.min(TURN_SECONDS, secondsLeft);
  const pause = AbortSignal.timeout(Math.ceil(seconds * 1000));
  const { work } = workflow.storeOf(scanId);
  const plan = await readPlan(work);
  if (!hold) await renewLease(work, seconds);

  let objects = 0;
  const handOver = async (batches: readonly BatchRef[]): Promise<void> => {
    for (const batch of batches) objects += batch.objects;
    if (!hold) await queue.send(batches.map(({ id }) => ({ scanId, batchId: id })));
  };
  const connection = await workflow.connectionFor(plan.request);
  const source = await openScanSource(connection, { ...plan, listConcurrency: LIST_CONCURRENCY });
  const outcome = await listShard({ work, plan, shard, source, limits, handOver, pause });
  log.info('Listed', { scanId, shard, objects, outcome });
  return { ...state, done: outcome === 'done' };
}
