export type Compare<T> = (a: T, b: T) => number;

const BATCH_ITEMS = 512;

interface Cursor<T> {
  readonly order: number;
  readonly source: AsyncIterator<readonly T[]>;
  batch: readonly T[];
  at: number;
}

async function refill<T>(cursor: Cursor<T>): Promise<boolean> {
  for (let next = await cursor.source.next(); !next.done; next = await cursor.source.next()) {
    cursor.batch = next.value;
    cursor.at = 0;
    if (cursor.batch.length > 0) return true;
  }
  return false;
}

/** Moves the first cursor to its place. A binary search needs half the comparisons of a heap. */
function settle<T>(cursors: Cursor<T>[], compare: Compare<Cursor<T>>): void {
  const moved = cursors[0] as Cursor<T>;
  let low = 1;
  for (let high = cursors.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (compare(cursors[middle] as Cursor<T>, moved) < 0) low = middle + 1;
    else high = middle;
  }
  for (let at = 1; at < low; at++) cursors[at - 1] = cursors[at] as Cursor<T>;
  cursors[low - 1] = moved;
}

/** Merges sorted streams, holding one batch of each. Of equal items, those of an earlier stream come first. */
export async function* mergeSorted<T>(
  sources: readonly AsyncIterable<readonly T[]>[],
  compare: Compare<T>,
): AsyncGenerator<T[]> {
  const byHead: Compare<Cursor<T>> = (a, b) => compare(a.batch[a.at] as T, b.batch[b.at] as T) || a.order - b.order;
  const all = sources.map(
    (from, order): Cursor<T> => ({ order, source: from[Symbol.asyncIterator](), batch: [], at: 0 }),
  );
  try {
    const cursors: Cursor<T>[] = [];
    for (const cursor of all) if (await refill(cursor)) cursors.push(cursor);
    cursors.sort(byHead);
    let merged: T[] = [];
    for (let first = cursors[0]; first; first = cursors[0]) {
      merged.push(first.batch[first.at++] as T);
      const ranOut = first.at === first.batch.length;
      // Handing over at every refill keeps a batch of large items no larger than the batches that it came from.
      if (ranOut || merged.length === BATCH_ITEMS) {
        yield merged;
        merged = [];
      }
      if (ranOut && !(await refill(first))) cursors.shift();
      else settle(cursors, byHead);
    }
  } finally {
    await Promise.all(all.map(({ source }) => source.return?.()));
  }
}
