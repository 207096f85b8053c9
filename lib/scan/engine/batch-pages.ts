// A listed scan can have a million batches, so the steps that follow the listing take them one page at a time.
import type { KeyRange } from '../../keys/ranges.ts';
import { mapConcurrently } from '../../support/concurrency.ts';
import { ScanError } from '../../support/errors.ts';
import type { Plan } from '../steps/plan.ts';
import type { FileStore } from '../store/file-store.ts';
import { PARALLEL_READS } from '../store/working-files.ts';
import type { BatchRef } from './batch.ts';
import { type Checkpoint, checkpointsOf, subtractRanges } from './checkpoints.ts';

/** A function reads the receipts of this many batches in ten seconds, and their objects in a few minutes. */
export const PAGE_BATCHES = 10_000;

/** A page begins at the same position in the checkpoints of all shards that have that many. */
export interface PageStart {
  readonly position: number;
  readonly shards: readonly number[];
}

export interface CommittedBatch extends BatchRef {
  /** The position of its checkpoint. */
  readonly position: number;
}

export interface BatchPage {
  /** The batches are sorted by id, and no batch of another page lies between them. */
  readonly batches: CommittedBatch[];
  /** The last page has none. */
  readonly next?: PageStart;
}

/**
 * Reads a page of about `size` batches. It throws unless each checkpoint covers new keys only, and accounts for all the
 * others. So reading all pages proves that the batches cover the plan without gap or overlap.
 */
export async function readBatchPage(work: FileStore, plan: Plan, size: number, start?: PageStart): Promise<BatchPage> {
  let { position, shards } = start ?? { position: 0, shards: [...plan.shards.keys()] };
  const remainingBefore = async (shard: number): Promise<[number, readonly KeyRange[]]> => [
    shard,
    position === 0 ? (plan.shards[shard] ?? []) : (await checkpointsOf(work, shard).read(position - 1)).remaining,
  ];
  const unlisted = new Map(await mapConcurrently(shards, PARALLEL_READS, remainingBefore));
  const batches: CommittedBatch[] = [];

  // A checkpoint without batches takes time to read too.
  for (let count = 0; shards.length > 0 && count < size; shards = [...unlisted.keys()]) {
    // Reading ahead wastes requests at the end of a log, so it grows with the log.
    const depth = Math.min(position + 1, Math.ceil(Math.min(PARALLEL_READS, size) / shards.length));
    const places = shards.flatMap((shard) => Array.from({ length: depth }, (_, at) => [shard, position + at] as const));
    const found = await mapConcurrently(places, PARALLEL_READS, ([shard, at]) => checkpointsOf(work, shard).find(at));
    for (const [index, [shard, at]] of places.entries()) {
      const before = unlisted.get(shard);
      if (!before) continue;
      const checkpoint = checked(work, before, found[index]);
      if (checkpoint.remaining.length > 0) unlisted.set(shard, checkpoint.remaining);
      else unlisted.delete(shard);
      for (const batch of checkpoint.batches) batches.push({ ...batch, position: at });
      count += Math.max(1, checkpoint.batches.length);
    }
    position += depth;
  }
  batches.sort((a, b) => (a.id < b.id ? -1 : 1));
  return { batches, next: shards.length > 0 ? { position, shards } : undefined };
}

function checked(work: FileStore, unlisted: readonly KeyRange[], checkpoint: Checkpoint | undefined): Checkpoint {
  const [gap] = checkpoint ? subtractRanges(unlisted, [...checkpoint.covered, ...checkpoint.remaining]) : unlisted;
  if (checkpoint && !gap) return checkpoint;
  throw new ScanError(`The scan in ${work.location} has not listed the keys in ${JSON.stringify(gap)}.`);
}
