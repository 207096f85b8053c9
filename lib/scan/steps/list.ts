// The second step of a scan. A lister turns the objects of one shard into batch files, and commits them in checkpoints.
import { compareKeys } from '../../keys/order.ts';
import type { KeyRange } from '../../keys/ranges.ts';
import type { Span, SpanSource } from '../../listing/span.ts';
import type { Connection } from '../../s3/connection.ts';
import { compileFilter } from '../../sources/filter.ts';
import { filtered, type OpenOptions } from '../../sources/open-source.ts';
import type { ObjectSource } from '../../sources/source.ts';
import { inChunksOf } from '../../support/collections.ts';
import { mapConcurrently } from '../../support/concurrency.ts';
import { ScanError } from '../../support/errors.ts';
import { BATCH_LIMITS, type Batch, BatchCutter, type BatchLimits, type BatchRef, writeBatch } from '../engine/batch.ts';
import { checkpointsOf, subtractRanges } from '../engine/checkpoints.ts';
import { openPreviousScan } from '../engine/previous-scan.ts';
import { type BatchItem, mayLeaveColdTier, TIERING_WARNING, toBatchItem } from '../read-policy.ts';
import type { FileStore } from '../store/file-store.ts';
import type { Plan } from './plan.ts';

/** A checkpoint is written when it has this many batches, or when it has one and the interval has passed. */
const BATCHES_PER_CHECKPOINT = 10;
const CHECKPOINT_INTERVAL_MS = 1000;
/** One span of large objects can make a thousand batches, and a page of batches ends only between checkpoints. */
const MAX_BATCHES_PER_CHECKPOINT = 64;

/** Unchanged rows are carried in stretches. A batch ends only between those, so it holds several. */
const STRETCHES_A_BATCH = 4;

export interface ShardListing {
  readonly work: FileStore;
  readonly plan: Plan;
  readonly shard: number;
  readonly source: ItemSource;
  readonly limits: BatchLimits;
  /** Receives batches after their checkpoint. If a crash comes in between, the checkpoint still names them. */
  readonly enqueue: (batches: readonly BatchRef[], position: number) => void | Promise<void>;
  /** When this signal aborts, the lister commits what it has listed and returns. */
  readonly pause: AbortSignal;
}

/** `overtaken` means that another lister wrote the next checkpoint first. Call again unless the shard is `done`. */
export type ShardOutcome = 'done' | 'paused' | 'overtaken';

/** Lists what is left of a shard, starting from its last checkpoint. */
export async function listShard(listing: ShardListing): Promise<ShardOutcome> {
  const { work, plan, shard, enqueue } = listing;
  const checkpoints = checkpointsOf(work, shard);
  const { last, next } = await checkpoints.tail();
  const planned = plan.shards[shard];
  if (!planned) throw new ScanError(`The plan in ${work.location} has no shard ${shard}.`);

  let remaining = last?.remaining ?? planned;
  let position = next;
  for await (const group of batchesByCheckpoint(listing, remaining)) {
    const nonEmpty = group.filter(({ items }) => items.length > 0);
    const batches = await mapConcurrently(nonEmpty, BATCHES_PER_CHECKPOINT, (batch) =>
      writeBatch(work, batch, position),
    );
    const covered = group.map(({ range }) => range);
    remaining = subtractRanges(remaining, covered);
    if (!(await checkpoints.append(position, { batches, covered, remaining }))) return 'overtaken';
    await enqueue(batches, position++);
  }
  return remaining.length === 0 ? 'done' : 'paused';
}

/** Lists the ranges, and yields the batches for one checkpoint at a time. */
async function* batchesByCheckpoint(listing: ShardListing, ranges: readonly KeyRange[]): AsyncIterable<Batch[]> {
  if (ranges.length === 0) return;
  const { source, limits, pause } = listing;
  const cutter = new BatchCutter(limits);
  const group: Batch[] = [];
  let dueAt = 0;
  try {
    for await (const span of source.spans(ranges, pause)) {
      group.push(...cutter.add(span.range, await source.itemsOf(span, limits)));
      if (pause.aborted) break;
      const needed = performance.now() < dueAt ? BATCHES_PER_CHECKPOINT : 1;
      if (group.length < needed) continue;
      yield* inChunksOf(MAX_BATCHES_PER_CHECKPOINT, [group.splice(0)]);
      dueAt = performance.now() + CHECKPOINT_INTERVAL_MS;
    }
  } catch (error) {
    if (!pause.aborted) throw error;
  }
  group.push(...cutter.flush());
  yield* inChunksOf(MAX_BATCHES_PER_CHECKPOINT, [group]);
}

/** A source with the scan's filter, read policy and earlier scan applied to it. */
export interface ItemSource {
  readonly spans: SpanSource;
  /** Returns the batch items of a span, in key order. */
  readonly itemsOf: (span: Span, limits?: BatchLimits) => Promise<BatchItem[]>;
}

export async function itemSourceOf(
  connection: Connection,
  source: ObjectSource,
  { request, previous, startedAt }: Pick<Plan, 'request' | 'previous' | 'startedAt'>,
  onNotice?: OpenOptions['onNotice'],
): Promise<ItemSource> {
  // A filter's ages count back from the start of the scan, so that they mean the same when the scan is resumed.
  const matcher = request.filter && compileFilter(request.filter, Date.parse(startedAt));
  const warned = new Set<string>();
  const warn = (message: string): void => {
    if (!warned.has(message)) onNotice?.(message, 'warning');
    warned.add(message);
  };
  const previousScan = previous ? await openPreviousScan(connection, previous, request, warn) : undefined;
  return {
    spans: filtered(source, matcher).spans,
    async itemsOf({ objects, unavailable = [] }, limits = BATCH_LIMITS) {
      // `onlyCandidates` needs each size, and an unavailable key must not fall between rows that are carried together.
      const maxCarried = request.onlyCandidates || unavailable.length > 0 ? 1 : limits.objects / STRETCHES_A_BATCH;
      const items =
        (await previousScan?.itemsOf(objects, maxCarried)) ?? objects.map((object) => toBatchItem(object, request));
      if (items.some(mayLeaveColdTier)) warn(TIERING_WARNING);
      if (unavailable.length === 0) return items;
      const failed = unavailable.map(({ key, reason }) => ({ key, size: 0, row: { key, reason, detail: '' } }));
      return [...items, ...failed].sort((a, b) => compareKeys(a.key, b.key));
    },
  };
}
