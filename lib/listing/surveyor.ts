import { Forecast } from './forecast.ts';
import type { Gap } from './gaps.ts';
import { bytesOf } from './key-bytes.ts';
import { KeyTree } from './key-tree.ts';
import { type Page, sizeOf } from './page.ts';
import { extended, type Trail, trailOf } from './trail.ts';

interface Outlook {
  trail?: Trail | undefined;
  forecast?: Forecast | undefined;
  /** What the gap was expected to hold when it was cut. It stands in for a forecast until the next page. */
  allotted?: number | undefined;
  /** Pages until it should have ended, counted from its first forecast. */
  pagesDue?: number | undefined;
}

/** Keeps what is believed about each gap. Forecasts are only made when they are asked for. */
export class Surveyor {
  /** The keys in a full page. */
  pageKeys = 1;
  pagesSeen = 0;
  readonly #tree = new KeyTree();
  readonly #outlooks = new WeakMap<Gap, Outlook>();

  /** Learns from a page. `next` is the gap that starts where the page ends, if there is one. */
  observe(prefix: string, page: Page, next: Gap | undefined): void {
    const trail = trailOf(page);
    const after = bytesOf(page.after);
    this.pagesSeen++;
    this.pageKeys = Math.max(this.pageKeys, sizeOf(page));
    this.#tree.learn(Buffer.byteLength(prefix), after, trail.samples, page.upTo === undefined);
    if (!next || trail.samples.length < 2) return;
    const { trail: earlier, pagesDue } = this.#outlooks.get(next) ?? {};
    this.#outlooks.set(next, {
      trail: extended(earlier, after, trail),
      pagesDue: pagesDue === undefined ? undefined : pagesDue - 1,
    });
  }

  /** Absent until a page has shown how keys lie at the start of the gap. */
  forecastOf(gap: Gap): Forecast | undefined {
    const outlook = this.#outlooks.get(gap);
    if (!outlook?.trail || outlook.allotted !== undefined) return undefined;
    const end = gap.upTo === undefined ? undefined : bytesOf(gap.upTo);
    outlook.forecast ??= new Forecast(this.#tree, outlook.trail, Buffer.byteLength(gap.prefix), end);
    outlook.pagesDue ??= outlook.forecast.keys / this.pageKeys;
    return outlook.forecast;
  }

  keysIn(gap: Gap): number {
    return this.forecastOf(gap)?.keys ?? this.#outlooks.get(gap)?.allotted ?? 0;
  }

  /** By how many pages the gap has outlasted its first forecast. Negative if it has not. */
  pagesOverdue(gap: Gap): number {
    return -(this.#outlooks.get(gap)?.pagesDue ?? 0);
  }

  /** Has the forecast made anew, with all that has been learnt since. */
  reconsider(gap: Gap): void {
    const outlook = this.#outlooks.get(gap);
    if (outlook) outlook.forecast = undefined;
  }

  /** Notes that `pieces` were cut off a gap, with about `allotted` keys in each. */
  noteCut(gap: Gap, pieces: readonly Gap[], allotted: number): void {
    const { trail, forecast, pagesDue = 0 } = this.#outlooks.get(gap) ?? {};
    // An irregular gap must show another page before it is cut again.
    this.#outlooks.set(gap, { trail, allotted: forecast?.isRegular ? undefined : allotted });
    for (const piece of pieces) this.#outlooks.set(piece, { allotted });
    // Keys that no forecast has foreseen are most often at the far end.
    const last = pieces.at(-1);
    if (last) this.#outlooks.set(last, { allotted, pagesDue: Math.min(pagesDue, allotted / this.pageKeys) });
  }
}
