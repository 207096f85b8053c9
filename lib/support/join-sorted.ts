import type { Compare } from './external-sort.ts';

const BATCH_PAIRS = 1000;

/** An item of each stream, or of only one if the other has no equal item left. */
export type Pair<T> = readonly [T, T | undefined] | readonly [undefined, T];

class Cursor<T> {
  /** This is undefined when the batch is used up. */
  head: T | undefined;
  isDone = false;
  readonly source: AsyncIterator<readonly T[]>;
  #batch: readonly T[] = [];
  #at = 0;

  constructor(source: AsyncIterable<readonly T[]>) {
    this.source = source[Symbol.asyncIterator]();
  }

  get needsRefill(): boolean {
    return this.head === undefined && !this.isDone;
  }

  async refill(): Promise<void> {
    while (this.needsRefill) {
      const next = await this.source.next();
      this.isDone = next.done === true;
      this.#batch = next.done ? [] : next.value;
      this.#at = 0;
      this.head = this.#batch[0];
    }
  }

  take(): T {
    const item = this.head as T;
    this.head = this.#batch[++this.#at];
    return item;
  }
}

/** Joins two sorted streams, holding one batch of each. Equal items are paired in their order, each at most once. */
export async function* joinSorted<T extends object>(
  left: AsyncIterable<readonly T[]>,
  right: AsyncIterable<readonly T[]>,
  compare: Compare<T>,
): AsyncGenerator<Pair<T>[]> {
  const [a, b] = [new Cursor(left), new Cursor(right)];
  try {
    for (;;) {
      await Promise.all([a.refill(), b.refill()]);
      if (a.isDone && b.isDone) return;
      const pairs: Pair<T>[] = [];
      while ((a.head || b.head) && !a.needsRefill && !b.needsRefill && pairs.length < BATCH_PAIRS) {
        const order = a.head && b.head ? compare(a.head, b.head) : a.head ? -1 : 1;
        pairs.push(order > 0 ? [undefined, b.take()] : [a.take(), order === 0 ? b.take() : undefined]);
      }
      yield pairs;
    }
  } finally {
    await Promise.all([a.source.return?.(), b.source.return?.()]);
  }
}
