import type { FileStore } from '../../scan/store/file-store.ts';
import { RunMerge, type RunPosition, type SortedRun, saveRun } from '../../scan/store/sorted-runs.ts';
import { sum } from '../../support/collections.ts';
import type { Compare } from '../../support/external-sort.ts';

export interface MergeLimits {
  /** One invocation takes about this many bytes of rows. */
  readonly shardBytes: number;
  /** The size of one file of a run. */
  readonly pageBytes: number;
  /** The most runs that are merged at once. At least 2. */
  readonly fanIn: number;
}

/** How far a merge has come. */
export interface MergeState {
  readonly runs: readonly SortedRun[];
  readonly positions?: readonly RunPosition[];
  /** While there are too many runs, some are being merged into this one. */
  readonly combined?: SortedRun;
}

/** Finds the `count` neighbouring runs with the fewest pages. Merging only neighbours keeps equal items in order. */
function startOfSmallest(runs: readonly SortedRun[], count: number): number {
  const sizes = runs.slice(count - 1).map((_, at) => sum(runs.slice(at, at + count), ({ pages }) => pages));
  return sizes.indexOf(Math.min(...sizes));
}

/** One invocation's share of a merge. What it reads and holds depends on the limits, and not on the runs. */
export class BoundedMerge<T> {
  /** Where the next invocation goes on, once `items` has ended. It is undefined if no item is left. */
  rest: MergeState | undefined;
  readonly #work: FileStore;
  readonly #from: MergeState;
  readonly #compare: Compare<T>;
  readonly #limits: MergeLimits;

  constructor(work: FileStore, from: MergeState, compare: Compare<T>, limits: MergeLimits) {
    this.#work = work;
    this.#from = from;
    this.#compare = compare;
    this.#limits = limits;
  }

  /** Yields the next items. With too many runs it yields nothing, and merges some of them instead. */
  async *items(): AsyncGenerator<T[]> {
    const { runs } = this.#from;
    if (runs.length > this.#limits.fanIn) await this.#combine();
    else yield* this.#merge(runs);
  }

  async *#merge(runs: readonly SortedRun[]): AsyncGenerator<T[]> {
    const merge = new RunMerge(this.#work, runs, this.#compare, this.#from.positions);
    const pagesTaken = (): number => sum(merge.positions, ([page]) => page);
    const lastPage = pagesTaken() + this.#limits.shardBytes / this.#limits.pageBytes;
    for await (const items of merge) {
      yield items;
      if (pagesTaken() < lastPage) continue;
      this.rest = { runs, positions: merge.positions };
      return;
    }
  }

  async #combine(): Promise<void> {
    const { fanIn, pageBytes } = this.#limits;
    const { runs } = this.#from;
    const count = Math.min(fanIn, runs.length - fanIn + 1);
    const start = startOfSmallest(runs, count);
    const some = runs.slice(start, start + count);
    const soFar = this.#from.combined ?? { folder: `${some[0]?.folder}${runs.length}/`, pages: 0 };
    const combined = await saveRun(this.#work, soFar.folder, this.#merge(some), pageBytes, soFar.pages);
    this.rest = this.rest ? { ...this.rest, runs, combined } : { runs: runs.toSpliced(start, count, combined) };
  }
}
