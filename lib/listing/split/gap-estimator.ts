import { type Page, sizeOf } from '../cursor.ts';
import type { Gap } from '../gaps.ts';
import { extendSample, Forecast, samplePage } from './forecast.ts';
import { bytesOf } from './key-bytes.ts';
import { type KeySample, KeyTrie } from './key-trie.ts';

interface GapEstimate {
  sample?: KeySample | undefined;
  forecast?: Forecast | undefined;
  /** What the gap was expected to hold when it was cut. It stands in for a forecast until the next page. */
  allotted?: number | undefined;
  /** The pages that are left until the gap should end, according to its first forecast. */
  pagesDue?: number | undefined;
}

/** Keeps an estimate for each gap. A forecast is only computed when it is asked for. */
export class GapEstimator {
  /** The number of keys in a full page. */
  pageKeys = 1;
  pagesSeen = 0;
  readonly #trie = new KeyTrie();
  readonly #estimates = new WeakMap<Gap, GapEstimate>();

  /** Learns from a page. `next` is the gap that starts where the page ends, if there is one. */
  observe(prefix: string, page: Page, next: Gap | undefined): void {
    const sample = samplePage(page);
    const after = bytesOf(page.after);
    this.pagesSeen++;
    this.pageKeys = Math.max(this.pageKeys, sizeOf(page));
    this.#trie.learn(Buffer.byteLength(prefix), after, sample, page.upTo === undefined);
    if (!next || sample.samples.length < 2) return;
    const { sample: earlier, pagesDue } = this.#estimates.get(next) ?? {};
    this.#estimates.set(next, {
      sample: extendSample(earlier, after, sample),
      pagesDue: pagesDue === undefined ? undefined : pagesDue - 1,
    });
  }

  /** Returns undefined until a page has shown how the keys lie at the start of the gap. */
  forecastOf(gap: Gap): Forecast | undefined {
    const estimate = this.#estimates.get(gap);
    if (!estimate?.sample || estimate.allotted !== undefined) return undefined;
    const end = gap.upTo === undefined ? undefined : bytesOf(gap.upTo);
    estimate.forecast ??= new Forecast(this.#trie, estimate.sample, Buffer.byteLength(gap.prefix), end);
    estimate.pagesDue ??= estimate.forecast.keys / this.pageKeys;
    return estimate.forecast;
  }

  keysIn(gap: Gap): number {
    return this.forecastOf(gap)?.keys ?? this.#estimates.get(gap)?.allotted ?? 0;
  }

  /**
   * Returns the number of pages by which the gap has outlasted its first forecast. It is negative if the gap has not.
   */
  pagesOverdue(gap: Gap): number {
    return -(this.#estimates.get(gap)?.pagesDue ?? 0);
  }

  /** Discards the gap's forecast, so that the next one uses all that has been learnt since. */
  invalidate(gap: Gap): void {
    const estimate = this.#estimates.get(gap);
    if (estimate) estimate.forecast = undefined;
  }

  /** Notes that `pieces` were cut off a gap, with about `allotted` keys in each. */
  noteCut(gap: Gap, pieces: readonly Gap[], allotted: number): void {
    const { sample, forecast, pagesDue = 0 } = this.#estimates.get(gap) ?? {};
    // An irregular gap must show another page before it is cut again.
    this.#estimates.set(gap, { sample, allotted: forecast?.isRegular ? undefined : allotted });
    for (const piece of pieces) this.#estimates.set(piece, { allotted });
    // Keys that no forecast has foreseen are most often at the far end.
    const last = pieces.at(-1);
    if (last) this.#estimates.set(last, { allotted, pagesDue: Math.min(pagesDue, allotted / this.pageKeys) });
  }
}
