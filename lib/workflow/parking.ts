// Lambda takes about 16 invocations that cause one another for a runaway loop, and drops the next. So a batch that
// needs many hashers is parked now and then, and reconcile starts a fresh series for it.
import { type FileStore, listAll } from '../scan/store/file-store.ts';
import { jsonBytes } from '../scan/store/json-files.ts';

export const MAX_HOPS = 10;

export function park(work: FileStore, batchId: string): Promise<void> {
  return work.write(`parked/${Date.now()}.${batchId}`, jsonBytes(batchId));
}

/** The batches parked since `cursor`. One that a slow writer slips in behind the cursor is found later, as lost. */
export async function collectParked(
  work: FileStore,
  cursor?: string,
): Promise<{ batchIds: string[]; cursor?: string }> {
  const paths = await listAll(work, 'parked/', cursor);
  return { batchIds: paths.map((path) => path.slice(path.indexOf('.') + 1)), cursor: paths.at(-1) ?? cursor };
}
