/** Streams move items in arrays, which spares a promise for each. */
export type Batches<T> = AsyncIterable<readonly T[]> | Iterable<readonly T[]>;

/** The same items in full batches, and then what is left. No batch is empty. */
export async function* inBatchesOf<T>(size: number, source: Batches<T>): AsyncGenerator<T[]> {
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
