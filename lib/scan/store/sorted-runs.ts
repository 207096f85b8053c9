// A sort that no single invocation has to finish. Each invocation saves a sorted run in working files, and the merge of
// those runs can stop anywhere and go on in another invocation.
import type { Chunks } from '../../support/collections.ts';
import { type Compare, mergeSorted } from '../../support/external-sort.ts';
import type { FileStore } from './file-store.ts';
import { requireJson } from './working-files.ts';

/** Sorted items in the numbered files of a folder. A merge holds one file of each run in memory. */
export interface SortedRun {
  readonly folder: string;
  readonly pages: number;
}

/** The next item that a merge takes from a run. */
export type RunPosition = readonly [page: number, index: number];

function pagePath(folder: string, page: number): string {
  return `${folder}${page}.json`;
}

/**
 * Saves sorted items, after the pages that the run has already. Attempts may overwrite each other, so each must save the
 * same items in the same folder.
 */
export async function saveRun<T>(
  work: FileStore,
  folder: string,
  sorted: Chunks<T>,
  pageCharacters: number,
  pagesBefore = 0,
): Promise<SortedRun> {
  let pages = pagesBefore;
  let page = '';
  const save = async (): Promise<void> => {
    await work.write(pagePath(folder, pages++), Buffer.from(`[${page}]`));
    page = '';
  };
  for await (const items of sorted) {
    for (const item of items) {
      page += (page && ',') + JSON.stringify(item);
      if (page.length >= pageCharacters) await save();
    }
  }
  if (page) await save();
  return { folder, pages };
}

interface Placed<T> {
  readonly item: T;
  readonly run: number;
  readonly next: RunPosition;
}

/** Merges runs. Of equal items, those of an earlier run come first. */
export class RunMerge<T> {
  /** These follow the last items that were yielded. A new merge that is given them goes on from there. */
  readonly positions: RunPosition[];
  readonly #work: FileStore;
  readonly #runs: readonly SortedRun[];
  readonly #compare: Compare<T>;

  constructor(work: FileStore, runs: readonly SortedRun[], compare: Compare<T>, from?: readonly RunPosition[]) {
    this.#work = work;
    this.#runs = runs;
    this.#compare = compare;
    this.positions = runs.map((_, run) => from?.[run] ?? [0, 0]);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<T[]> {
    const sources = this.#runs.map((run, index) => this.#read(run, index));
    for await (const merged of mergeSorted<Placed<T>>(sources, (a, b) => this.#compare(a.item, b.item))) {
      for (const { run, next } of merged) this.positions[run] = next;
      yield merged.map(({ item }) => item);
    }
  }

  async *#read({ folder, pages }: SortedRun, run: number): AsyncGenerator<Placed<T>[]> {
    for (let [page, first] = this.positions[run] ?? [0, 0]; page < pages; page++, first = 0) {
      const items = await requireJson<T[]>(this.#work, pagePath(folder, page));
      const after = (index: number): RunPosition => (index + 1 < items.length ? [page, index + 1] : [page + 1, 0]);
      yield items.map((item, index) => ({ item, run, next: after(index) })).slice(first);
    }
  }
}
