import type { Batches } from './batches.ts';

/** Results that may wait for the consumer before no more work starts. */
const MAX_WAITING = 1000;

/**
 * Transforms a stream of items, `limit()` at a time, and yields the results as they come. However it ends, it first
 * waits for the work in flight; and before it throws a failure, it yields what was done.
 */
export async function* mapStream<T, R>(
  batches: Batches<T>,
  limit: () => number,
  transform: (item: T) => Promise<R>,
): AsyncGenerator<R[]> {
  let results: R[] = [];
  let running = 0;
  let isFeeding = true;
  let isStopped = false;
  let failure: { readonly error: unknown } | undefined;
  const [feeder, consumer] = [new Bell(), new Bell()];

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
    feeder.ring();
    consumer.ring();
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
      consumer.ring();
    });
  try {
    while (results.length > 0 || running > 0 || (isFeeding && !isStopped)) {
      const ready = results;
      results = [];
      feeder.ring();
      if (ready.length > 0) yield ready;
      else await consumer.wait();
    }
    if (failure) throw failure.error;
  } finally {
    isStopped = true;
    feeder.ring();
    while (running > 0) await consumer.wait();
  }
}

/** Wakes one waiter, who then looks for itself at what has changed. */
class Bell {
  #wake: (() => void) | undefined;

  wait(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }

  ring(): void {
    this.#wake?.();
    this.#wake = undefined;
  }
}
