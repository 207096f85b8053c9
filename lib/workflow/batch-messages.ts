// Who sends a batch to the hashers, and how one that needs many hashers in a row keeps moving.
import type { BatchRef } from '../scan/engine/batch.ts';
import type { Plan } from '../scan/steps/plan.ts';
import { type FileStore, listAll } from '../scan/store/file-store.ts';
import { jsonBytes } from '../scan/store/working-files.ts';
import type { ScanState, Workflow } from './workflow.ts';

/** A batch above the limit is one large object. */
export function sendBatches({ queue, limits }: Workflow, scanId: string, batches: readonly BatchRef[]): Promise<void> {
  return queue.send(
    batches.map(({ id, bytesToRead }) => ({ scanId, batchId: id, ...(bytesToRead > limits.bytes && { large: true }) })),
  );
}

/**
 * Listers send the batches of their first checkpoints, so that hashing begins at once. Reconcile sends the others as
 * their turn comes, so that it never has to follow all batches of a huge scan.
 */
export function isSentByLister({ pageBatches }: Workflow, { hold }: ScanState, plan: Plan, position: number): boolean {
  return !hold && position < pageBatches / plan.shards.length;
}

// Lambda treats about 16 invocations that cause one another as a runaway loop, and drops the next one. So after
// `MAX_HOPS` hashers in a row, a batch is parked in a working file. Reconcile then sends it again, which resets the
// count.

export const MAX_HOPS = 10;

export function park(work: FileStore, batchId: string): Promise<void> {
  return work.write(`${parkedFromNow()}.${batchId}`, jsonBytes(batchId));
}

/** Returns a cursor that skips the batches parked so far. */
export function parkedFromNow(): string {
  return `parked/${Date.now()}`;
}

/**
 * Returns the batches parked after `cursor`. If a slow writer adds one before the cursor, it is later found as lost.
 */
export async function collectParked(
  work: FileStore,
  cursor?: string,
): Promise<{ batchIds: string[]; cursor?: string }> {
  const paths = await listAll(work, 'parked/', cursor);
  return { batchIds: paths.map((path) => path.slice(path.indexOf('.') + 1)), cursor: paths.at(-1) ?? cursor };
}
