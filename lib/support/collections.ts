export function sum<T>(items: Iterable<T>, amountOf: (item: T) => number): number {
  let total = 0;
  for (const item of items) total += amountOf(item);
  return total;
}

/** Counts the items at the start that pass the test, by binary search. No later item may pass it. */
export function countLeading<T>(items: readonly T[], passes: (item: T) => boolean): number {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passes(items[middle] as T)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A stream of items in arrays. That is much cheaper than a promise for each item. */
export type Chunks<T> = AsyncIterable<readonly T[]> | Iterable<readonly T[]>;

/** Regroups the items into arrays of `size`. The last array may be shorter, but is never empty. */
export async function* inChunksOf<T>(size: number, source: Chunks<T>): AsyncGenerator<T[]> {
  let batch: T[] = [];
  for await (const items of source) {
    for (const item of items) {
      if (batch.push(item) < size) continue;
      yield batch;
      batch = [];
    }
  }
  if (batch.length > 0) yield batch;
}

export async function* mapChunks<T, R>(source: Chunks<T>, transform: (item: T) => R): AsyncGenerator<R[]> {
  for await (const items of source) yield items.map(transform);
}

/** A set of whole numbers that takes one bit for each number up to its greatest. */
export class BitSet {
  #bytes = new Uint8Array();

  add(value: number): void {
    const at = value >>> 3;
    if (at >= this.#bytes.length) {
      const larger = new Uint8Array(2 * at + 1);
      larger.set(this.#bytes);
      this.#bytes = larger;
    }
    this.#bytes[at] = (this.#bytes[at] ?? 0) | (1 << (value & 7));
  }

  has(value: number): boolean {
    return ((this.#bytes[value >>> 3] ?? 0) & (1 << (value & 7))) !== 0;
  }
}

/** Keeps the values that were used last. */
export class LruCache<K, V> {
  readonly #most: number;
  /** The least recently used value comes first. */
  readonly #values = new Map<K, V>();

  constructor(most: number) {
    this.#most = most;
  }

  async get(key: K, load: () => Promise<V>): Promise<V> {
    const value = this.#values.get(key) ?? (await load());
    this.#values.delete(key);
    this.#values.set(key, value);
    if (this.#values.size > this.#most) this.#values.delete(this.#values.keys().next().value as K);
    return value;
  }
}
