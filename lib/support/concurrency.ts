import type { Chunks } from './collections.ts';

/** The limit may rise while no task ends, so a pool with waiting tasks checks it at this interval. */
const RECHECK_MS = 100;

interface Job {
  readonly size: number;
  readonly start: (index: number) => Promise<void>;
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
  next: number;
  running: number;
  failure?: { readonly error: unknown };
}

/** Runs the tasks of several jobs, oldest job first, with a limit on all of them together. */
export class TaskPool {
  readonly #limit: () => number;
  readonly #waiting: Job[] = [];
  #running = 0;
  #recheck: NodeJS.Timeout | undefined;

  constructor(limit: () => number) {
    this.#limit = limit;
  }

  /** After a failure no more of these tasks start, and the failure is thrown once the running ones have ended. */
  run<T>(items: readonly T[], task: (item: T, index: number) => Promise<void>): Promise<void> {
    if (items.length === 0) return Promise.resolve();
    return new Promise((resolve, reject) => {
      const start = (index: number): Promise<void> => task(items[index] as T, index);
      this.#waiting.push({ size: items.length, start, resolve, reject, next: 0, running: 0 });
      this.#fill();
    });
  }

  #fill(): void {
    for (let job = this.#waiting[0]; job && this.#running < this.#limit(); job = this.#waiting[0]) {
      if (job.failure || job.next === job.size) this.#waiting.shift();
      else void this.#startNext(job);
    }
    if (this.#waiting.length === 0 || this.#recheck) return;
    this.#recheck = setTimeout(() => {
      this.#recheck = undefined;
      this.#fill();
    }, RECHECK_MS).unref();
  }

  async #startNext(job: Job): Promise<void> {
    this.#running++;
    job.running++;
    try {
      await job.start(job.next++);
    } catch (error) {
      job.failure ??= { error };
    }
    this.#running--;
    job.running--;
    if (job.running === 0 && job.failure) job.reject(job.failure.error);
    else if (job.running === 0 && job.next === job.size) job.resolve();
    this.#fill();
  }
}

/** Like `Promise.all(items.map(transform))`, with at most `limit` at a time. */
export async function mapConcurrently<T, R>(
  items: readonly T[],
  limit: number,
  transform: (item: T) => Promise<R>,
): Promise<R[]> {
  const results = new Array<R>(items.length);
  await new TaskPool(() => limit).run(items, async (item, index) => {
    results[index] = await transform(item);
  });
  return results;
}

/** No more work starts while this many results are waiting for the consumer. */
const MAX_WAITING = 1000;

/**
 * Transforms a stream of items, `limit()` at a time, and yields the results in the order in which they finish. It
 * always waits for running work before it ends. After a failure, it yields the finished results and then throws.
 */
export async function* mapStream<T, R>(
  batches: Chunks<T>,
  limit: () => number,
  transform: (item: T) => Promise<R>,
): AsyncGenerator<R[]> {
  let results: R[] = [];
  let running = 0;
  let isFeeding = true;
  let isStopped = false;
  let failure: { readonly error: unknown } | undefined;
  const [feeder, consumer] = [new Condition(), new Condition()];

  const fail = (error: unknown): void => {
    failure ??= { error };
    isStopped = true;
  };
  const run = async (item: T): Promise<void> => {
    running++;
    try {
      const result = await transform(item);
      results.push(result);
    } catch (error) {
      fail(error);
    }
    running--;
    feeder.notify();
    consumer.notify();
  };
  const feed = async (): Promise<void> => {
    for await (const batch of batches) {
      for (const item of batch) {
        while (!isStopped && (running >= limit() || results.length >= MAX_WAITING)) await feeder.wait();
        if (isStopped) return;
        void run(item);
      }
      if (isStopped) return;
    }
  };

  void feed()
    .catch(fail)
    .finally(() => {
      isFeeding = false;
      consumer.notify();
    });
  try {
    while (results.length > 0 || running > 0 || (isFeeding && !isStopped)) {
      const ready = results;
      results = [];
      feeder.notify();
      if (ready.length > 0) yield ready;
      else await consumer.wait();
    }
    if (failure) throw failure.error;
  } finally {
    isStopped = true;
    feeder.notify();
    while (running > 0) await consumer.wait();
  }
}

/** A condition variable for a single waiter, who must check the condition again after waking. */
class Condition {
  #wake: (() => void) | undefined;

  wait(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }

  notify(): void {
    this.#wake?.();
    this.#wake = undefined;
  }
}

/** An unbounded queue whose consumers wait for the next item. */
export class AsyncQueue<T> {
  readonly #items: T[] = [];
  readonly #takers: ((item: T | undefined) => void)[] = [];
  #closed = false;

  /** How many items are waiting. */
  get size(): number {
    return this.#items.length;
  }

  put(item: T): void {
    const taker = this.#takers.shift();
    if (taker) taker(item);
    else this.#items.push(item);
  }

  /** Returns undefined once the queue is closed and empty. */
  async take(): Promise<T | undefined> {
    if (this.#items.length > 0 || this.#closed) return this.#items.shift();
    return new Promise((resolve) => this.#takers.push(resolve));
  }

  close(): void {
    this.#closed = true;
    for (const taker of this.#takers.splice(0)) taker(undefined);
  }
}
