import type { BatchRef } from '../../scan/engine/batch.ts';
import { itemSourceOf, listShard } from '../../scan/steps/list.ts';
import { readPlan } from '../../scan/steps/plan.ts';
import { openSource } from '../../sources/open-source.ts';
import { sum } from '../../support/collections.ts';
import { ScanError } from '../../support/errors.ts';
import { isSentByLister, sendBatches } from '../batch-messages.ts';
import { renewLease } from '../lease.ts';
import { refuseOtherBuild } from '../same-build.ts';
import { noteWarnings } from '../scan-status.ts';
import type { ScanState, Workflow } from '../workflow.ts';

const LIST_CONCURRENCY = 32;
/** An invocation is kept short, because it renews the lease without knowing whether its execution was stopped. */
const MAX_INVOCATION_SECONDS = 60;

export interface ListState extends ScanState {
  readonly shard: number;
  readonly done?: boolean;
}

/** Lists part of a shard. The child workflow calls this again until the shard is done. */
export async function listStep(workflow: Workflow, state: ListState, secondsLeft: number): Promise<ListState> {
  refuseOtherBuild(workflow, state);
  const { limits, log } = workflow;
  const { scanId, shard, hold } = state;
  const { work } = workflow.storeOf(scanId);
  const plan = await readPlan(work);
  const { request } = plan;
  const file = request.keys?.location ?? request.inventory;
  // Each invocation must sort the file again, so it uses all the time that it has.
  const seconds = file ? secondsLeft : Math.min(MAX_INVOCATION_SECONDS, secondsLeft);
  const pause = workflow.pauseAfter(seconds);
  if (!hold) await renewLease(workflow, state, seconds);

  const commits: number[] = [];
  const warnings: string[] = [];
  const enqueue = async (batches: readonly BatchRef[], position: number): Promise<void> => {
    await noteWarnings(workflow, scanId, warnings.splice(0));
    commits.push(sum(batches, ({ objects }) => objects));
    if (isSentByLister(workflow, state, plan, position)) await sendBatches(workflow, scanId, batches);
  };
  const connection = await workflow.connectionFor(request);
  const objects = await openSource(connection, request, { concurrency: LIST_CONCURRENCY, ranges: plan.shards[shard] });
  try {
    if (objects.fingerprint !== request.fingerprint) throw new ScanError(`${file} has changed since the scan began.`);
    const source = await itemSourceOf(connection, objects, plan, (notice) => warnings.push(notice));
    const outcome = await listShard({ work, plan, shard, source, limits, enqueue, pause });
    log.info('Listed', { scanId, shard, objects: sum(commits, (count) => count), outcome });
    if (outcome === 'paused' && commits.length === 0) throw noProgressError(file);
    return { ...state, done: outcome === 'done' };
  } finally {
    await objects.close?.();
  }
}

function noProgressError(file: string | undefined): Error {
  if (!file) return new Error('The lister made no progress before its deadline.');
  return new ScanError(
    `${file} is too large to sort in one function. Scan it in parts, by "prefixes", or with the CLI.`,
  );
}
