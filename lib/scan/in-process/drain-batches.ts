import { setTimeout as sleep } from 'node:timers/promises';
import { type Hasher, hashBatch } from '../hashing/hash-batch.ts';

const REST_MS = 1000;

/** Hashes batches until `take` has no more, loading each while the one before it is still being read. */
export async function drainBatches(
  hasher: Hasher,
  take: () => Promise<string | undefined>,
  fail: (error: unknown) => void,
): Promise<void> {
  const running = new Set<Promise<void>>();
  for (let id = await take(); id !== undefined && !hasher.signal.aborted; id = await take()) {
    await new Promise<void>((started) => {
      const task = hashUntilDone(hasher, id, started)
        .catch(fail)
        .finally(() => {
          running.delete(task);
          started();
        });
      running.add(task);
    });
  }
  await Promise.all(running);
}

async function hashUntilDone(hasher: Hasher, id: string, onStart: () => void): Promise<void> {
  while ((await hashBatch(hasher, id, onStart)).state !== 'done' && !hasher.signal.aborted) await sleep(REST_MS);
}
