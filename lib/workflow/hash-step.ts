import { hashBatch } from '../scan/hashing/hash-batch.ts';
import { readPlan } from '../scan/work/plan.ts';
import { TaskPool } from '../support/task-pool.ts';
import { leaseIsAlive } from './lease.ts';
import { MAX_HOPS, park } from './parking.ts';
import { portableDigest } from './portable-digest.ts';
import type { BatchMessage, Workflow } from './workflow.ts';

const REST_SECONDS = 30;

/** Works on one batch until `pause`. The message is dealt with unless this throws. */
export async function hashStep(workflow: Workflow, message: BatchMessage, pause: AbortSignal): Promise<void> {
  const { reader, queue, limits, log } = workflow;
  const { scanId, batchId, hops = 0 } = message;
  const store = workflow.storeOf(scanId);
  if (!(await leaseIsAlive(store.work))) {
    log.warn('Dropped a batch, as no execution is running its scan', { scanId, batchId });
    return;
  }
  const { request } = await readPlan(store.work);
  const meter = { objects: 0, bytes: 0 };
  const pool = new TaskPool(() => reader.concurrency);
  const carry = { digests: portableDigest, aboveBytes: limits.bytes };
  const result = await hashBatch({ store, reader, bucket: request.bucket, pool, meter, carry, signal: pause }, batchId);
  log.info('Hashed', { scanId, batchId, state: result.state, ...meter });

  if (result.state === 'untouched') throw new Error(`Batch ${batchId} got nowhere before the function's deadline.`);
  if (result.state !== 'again') return;
  if (hops >= MAX_HOPS) await park(store.work, batchId);
  else await queue.send([{ scanId, batchId, hops: hops + 1 }], result.failures > 0 ? REST_SECONDS : 0);
}
