// Checkpoints record which key ranges have been listed, and into which batches. Each shard has its own log of them.
import { compareKeys } from '../../keys/order.ts';
import { compareRanges, type KeyRange } from '../../keys/ranges.ts';
import { mapConcurrently } from '../../support/concurrency.ts';
import { ScanError } from '../../support/errors.ts';
import type { Plan } from '../steps/plan.ts';
import type { FileStore } from '../store/file-store.ts';
import { AppendOnlyLog, PARALLEL_READS } from '../store/working-files.ts';
import type { BatchRef } from './batch.ts';

export interface Checkpoint {
  readonly batches: readonly BatchRef[];
  /** The key ranges of those batches, and the ranges that turned out to be empty. */
  readonly covered: readonly KeyRange[];
  /** The key ranges of the shard that have still to be listed. */
  readonly remaining: readonly KeyRange[];
}

export function checkpointsOf(work: FileStore, shard: number): AppendOnlyLog<Checkpoint> {
  return new AppendOnlyLog(work, `checkpoints/${shard}/`);
}

/** Returns all batches that the listers have committed so far, sorted by id. The stack reads pages of them instead. */
export async function readCommitted(work: FileStore, plan: Plan): Promise<BatchRef[]> {
  const logs = plan.shards.map((_, shard) => checkpointsOf(work, shard));
  const entries = await mapConcurrently(logs, PARALLEL_READS, async (log) =>
    Array.from({ length: await log.length() }, (_, position) => ({ log, position })),
  );
  const batches = await mapConcurrently(
    entries.flat(),
    PARALLEL_READS,
    async ({ log, position }) => (await log.read(position)).batches,
  );
  return batches.flat().sort((a, b) => (a.id < b.id ? -1 : 1));
}

/**
 * Returns the parts of `ranges` that `covered` leaves out. It throws if two covered ranges overlap, or if one reaches
 * outside `ranges`, because an object could then get two rows.
 */
export function subtractRanges(ranges: readonly KeyRange[], covered: readonly KeyRange[]): KeyRange[] {
  // The order is reversed so that the next piece is always at the end, where it is cheap to remove.
  const pieces = covered.toSorted(compareRanges).reverse();
  const uncovered: KeyRange[] = [];
  for (const range of joinAdjacent(ranges)) {
    let rest: KeyRange | undefined = range;
    for (let piece = pieces.at(-1); rest && piece && liesIn(piece, rest); piece = pieces.at(-1)) {
      if (piece.after !== rest.after) uncovered.push({ ...rest, upTo: piece.after });
      rest = piece.upTo === undefined || piece.upTo === range.upTo ? undefined : { ...range, after: piece.upTo };
      pieces.pop();
    }
    if (rest) uncovered.push(rest);
  }
  const unmatched = pieces.at(-1);
  if (unmatched) {
    throw new ScanError(`The keys in ${JSON.stringify(unmatched)} were listed twice or lie outside the scan.`);
  }
  return uncovered;
}

function joinAdjacent(ranges: readonly KeyRange[]): KeyRange[] {
  const joined: KeyRange[] = [];
  for (const range of ranges.toSorted(compareRanges)) {
    const last = joined.at(-1);
    const continuesLast = last?.prefix === range.prefix && last.upTo === range.after;
    if (continuesLast) joined.splice(-1, 1, { ...range, after: last.after });
    else joined.push(range);
  }
  return joined;
}

function liesIn(inner: KeyRange, outer: KeyRange): boolean {
  return inner.prefix === outer.prefix && compareKeys(inner.after, outer.after) >= 0 && !endsAfter(inner, outer);
}

function endsAfter(a: KeyRange, b: KeyRange): boolean {
  if (b.upTo === undefined) return false;
  return a.upTo === undefined || compareKeys(a.upTo, b.upTo) > 0;
}
