import type { Connection } from '../../s3/connection.ts';
import { LinkedAbortController, untilAborted } from '../../support/abort.ts';
import { type Chunks, inChunksOf } from '../../support/collections.ts';
import { mapStream } from '../../support/concurrency.ts';
import { UsageError } from '../../support/errors.ts';
import { RateLimiter } from '../../support/rate-limiter.ts';
import { Deleter } from './deleter.ts';
import type { DeleteResult, DeleteTarget } from './target.ts';

const BATCH_KEYS = 1000;
/** S3 takes about 3,500 deletes a second on a prefix, so more batches at once would only be throttled. */
const BATCHES_AT_ONCE = 8;
const DEFAULT_CONCURRENCY = 64;

export interface DeleteOptions {
  /** The maximum number of delete requests in flight. */
  readonly concurrency?: number;
  /** The maximum number of objects per second. */
  readonly rate?: number;
  readonly signal?: AbortSignal;
}

/**
 * Ends when the controller aborts, even if the source is still waiting. If the source fails, it aborts the controller.
 */
async function* rateLimited<T>(
  batches: AsyncGenerator<T[]>,
  limit: RateLimiter,
  controller: LinkedAbortController,
): AsyncGenerator<[T[]]> {
  try {
    while (!controller.signal.aborted) {
      const next = await untilAborted(batches.next(), controller.signal);
      if (next.done) return;
      await limit.take(next.value.length, controller.signal);
      yield [next.value];
    }
  } catch (error) {
    controller.abort(error);
  } finally {
    batches.return(undefined).catch(() => undefined);
  }
}

/**
 * Deletes objects of one bucket as they come, and yields what became of each, in no order. After an abort or a failure
 * it sends nothing more, yields the results of the requests in flight, and then throws. To stop early and still learn
 * of every deletion, abort the signal and read on.
 */
export async function* deleteObjects(
  connection: Connection,
  bucket: string,
  targets: Chunks<DeleteTarget>,
  { concurrency = DEFAULT_CONCURRENCY, rate, signal }: DeleteOptions = {},
): AsyncGenerator<DeleteResult[]> {
  if (!(concurrency >= 1)) throw new UsageError(`The concurrency must be at least 1, not ${concurrency}.`);
  const controller = new LinkedAbortController(signal);
  const atOnce = Math.min(Math.floor(concurrency), BATCHES_AT_ONCE);
  const deleter = new Deleter(connection, bucket, controller, Math.floor(concurrency / atOnce));
  const batches = rateLimited(
    inChunksOf(Math.min(BATCH_KEYS, rate ?? BATCH_KEYS), targets),
    RateLimiter.of(rate),
    controller,
  );
  // A batch keeps its slot until its results are taken, so a slow consumer slows the deleting down.
  let untaken = 0;
  const run = async (batch: DeleteTarget[]): Promise<DeleteResult[]> => {
    const results = await deleter.delete(batch);
    untaken++;
    return results;
  };
  for await (const finished of mapStream(batches, () => atOnce - untaken, run)) {
    let isTaken = false;
    try {
      const results = finished.flat();
      if (results.length > 0) yield results;
      isTaken = true;
      untaken -= finished.length;
    } finally {
      if (!isTaken) controller.abort();
    }
  }
  controller.signal.throwIfAborted();
}
