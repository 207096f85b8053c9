import { readsPerHasher } from '../../reports/cost/hasher-model.ts';
import { readLimiterOf } from '../../scan/engine/hash-object.ts';
import { countRows } from '../../scan/format/manifest.ts';
import { createHasher, hashBatch } from '../../scan/steps/hash.ts';
import { readPlan } from '../../scan/steps/plan.ts';
import { newCounters } from '../../support/progress.ts';
import { MAX_HOPS, park } from '../batch-messages.ts';
import { isLeased } from '../lease.ts';
import { createResumableSha256 } from '../resumable-sha256.ts';
import type { BatchMessage, Workflow } from '../workflow.ts';

const RETRY_DELAY_SECONDS = 30;

/** Hashes one batch until it is done or `pause` aborts. If this throws, the message must be delivered again. */
export async function hashStep(workflow: Workflow, message: BatchMessage, pause: AbortSignal): Promise<void> {
  const { queue, limits, log } = workflow;
  const { scanId, batchId, hops = 0 } = message;
  const rateLimiter = readLimiterOf(readsPerHasher(workflow.pace, message.large));
  const store = workflow.storeOf(scanId);
  if (!(await isLeased(workflow, scanId))) {
    log.warn('Dropped a batch, as no execution is running its scan', { scanId, batchId });
    return;
  }
  const plan = await readPlan(store.work);
  const { reader } = await workflow.connectionFor(plan.request);
  const counters = newCounters();
  const resumable = { createHash: createResumableSha256, aboveBytes: limits.bytes };
  const hasher = await createHasher(plan, { store, reader, counters, resumable, rateLimiter, signal: pause });
  const result = await hashBatch(hasher, batchId);
  log.info('Hashed', { scanId, batchId, state: result.state, ...counters });
  // A repeated message finds its batch done, and must not be counted twice.
  const hashed = result.state === 'done' && counters.objects > 0 ? countRows(result.receipt.files).hashed : 0;
  workflow.count({ ObjectsHashed: hashed, BytesRead: counters.bytes });

  if (result.state === 'untouched')
    throw new Error(`Batch ${batchId} made no progress before the function's deadline.`);
  if (result.state !== 'again') return;
  if (hops >= MAX_HOPS) await park(store.work, batchId);
  else await queue.send([{ ...message, hops: hops + 1 }], result.failures > 0 ? RETRY_DELAY_SECONDS : 0);
}
