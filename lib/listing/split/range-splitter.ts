// Chooses where to cut the gaps of a listing.
//
// 1. A `KeyTrie` learns from samples of each page which bytes follow which prefixes.
// 2. A `Forecast` combines that with the density of a gap's last pages, to say where in the gap the keys lie.
// 3. The `RangeSplitter` cuts the likely branches of a gap into even pieces. It also makes a few speculative cuts,
// whose first page shows whether an unconfirmed branch exists.
//

import type { DecodingCheck } from '../decoding-check.ts';
import type { Gap, Gaps } from '../gaps.ts';
import type { Forecast } from './forecast.ts';
import type { GapEstimator } from './gap-estimator.ts';
import { type Bytes, cutPointsIn } from './key-bytes.ts';
import { UNCONFIRMED_WEIGHT } from './key-interpolator.ts';
import { totalChance } from './key-trie.ts';

/** How many requests may be spent on guesses. */
interface SplitBudget {
  readonly minPagesToSpeculate: number;
  readonly speculativeCutsPerGap: number;
  /** A forecast for words is too rough to spend many requests on. */
  readonly irregularPieces: number;
}

/**
 * This applies until each worker has had a page. Time then matters more than requests, and most guesses find something.
 */
const EARLY_BUDGET: SplitBudget = { minPagesToSpeculate: 4, speculativeCutsPerGap: Infinity, irregularPieces: 5 };
const LATE_BUDGET: SplitBudget = { minPagesToSpeculate: 12, speculativeCutsPerGap: 2, irregularPieces: 3 };
const MIN_PAGES_TO_CUT = 2.5;
/** Forecasts are rough, so a gap must seem this many times a worker's share before it is cut. */
const MARGIN = 1.4;
const MIN_PAGES_FOR_FALLBACK = 6;
const MIN_SPECULATIVE_CUTS_TO_WAIT = 3;
const STRAGGLER_SHARE = 0.1;

interface GapSplit {
  readonly gap: Gap;
  readonly forecast: Forecast;
  readonly speculative: Bytes[];
  pieces: number;
}

const pieceSize = ({ forecast, pieces }: GapSplit): number => forecast.keys / pieces;

/**
 * Chooses where to cut gaps when workers are idle. A cut wastes half a page on average, because the piece before it
 * reads past its end, so the aim is the fewest cuts with which all workers finish together.
 */
export class RangeSplitter {
  readonly #gaps: Gaps;
  readonly #estimator: GapEstimator;
  readonly #decoding: DecodingCheck;
  readonly #workers: number;
  #speculativeGaps: readonly Gap[] = [];

  constructor(gaps: Gaps, estimator: GapEstimator, decoding: DecodingCheck, workers: number) {
    this.#gaps = gaps;
    this.#estimator = estimator;
    this.#decoding = decoding;
    this.#workers = workers;
  }

  /** Makes up to `idle` cuts, and returns the new gaps. */
  cut(idle: number): Gap[] {
    if (this.#awaitsSpeculativeCuts()) return [];
    const estimator = this.#estimator;
    const keys = this.#gaps.all.reduce((sum, gap) => sum + estimator.keysIn(gap), 0);
    const pagesEach = keys / estimator.pageKeys / this.#workers;

    const splits: GapSplit[] = [];
    let speculative = 0;
    for (const gap of this.#gaps.all) {
      const forecast = estimator.forecastOf(gap);
      if (!forecast) continue;
      const points = this.#speculativePointsFor(gap, forecast, pagesEach)
        .filter((point) => this.#cutPointsIn(gap, [point]).length > 0)
        .slice(0, Math.min(idle - speculative, this.#budget.speculativeCutsPerGap));
      splits.push({ gap, forecast, speculative: points, pieces: 1 });
      speculative += points.length;
    }
    // A gap that will end before the others do gains nothing from a cut.
    const minPages = speculative > 0 ? EARLY_BUDGET.minPagesToSpeculate : MIN_PAGES_TO_CUT;
    const leastPages = Math.max(minPages, pagesEach * MARGIN + 0.5);
    distributeCuts(splits, idle - speculative, leastPages * estimator.pageKeys, this.#budget);

    const pieces = splits.flatMap((split) => this.#split(split));
    if (speculative >= MIN_SPECULATIVE_CUTS_TO_WAIT) this.#speculativeGaps = pieces;
    return pieces;
  }

  get #budget(): SplitBudget {
    return this.#estimator.pagesSeen > this.#workers ? LATE_BUDGET : EARLY_BUDGET;
  }

  /** Cutting as soon as the first speculative cut has answered would spend every worker on one corner of the bucket. */
  #awaitsSpeculativeCuts(): boolean {
    if (this.#speculativeGaps.length === 0) return false;
    const unanswered = this.#speculativeGaps.filter((gap) => !gap.answered).length;
    if (unanswered > this.#speculativeGaps.length * STRAGGLER_SHARE) return true;
    this.#speculativeGaps = [];
    for (const gap of this.#gaps.all) this.#estimator.invalidate(gap);
    return false;
  }

  #speculativePointsFor(gap: Gap, forecast: Forecast, pagesEach: number): Bytes[] {
    const { pageKeys } = this.#estimator;
    const speculative = speculativePointsFor(
      forecast,
      pageKeys,
      Math.max(this.#budget.minPagesToSpeculate, pagesEach * 1.5),
    );
    // The longer a gap has run over, the longer it is likely to go on.
    const overdue = this.#estimator.pagesOverdue(gap);
    const isOverdue = overdue > Math.max(2, pagesEach * 0.3, forecast.keys / pageKeys / 2);
    return isOverdue
      ? [...speculative, ...fallbackPointsFor(forecast, MIN_PAGES_FOR_FALLBACK * pageKeys)]
      : speculative;
  }

  #cutPointsIn(gap: Gap, points: readonly (Bytes | undefined)[]): string[] {
    return cutPointsIn(gap, points, this.#decoding.decodesOnce(gap.prefix));
  }

  #split(split: GapSplit): Gap[] {
    const { gap, forecast } = split;
    const size = pieceSize(split);
    const tolerance = this.#estimator.pageKeys / 10;
    const even = Array.from({ length: split.pieces - 1 }, (_, i) =>
      forecast.pointAt((i + 1) / split.pieces, tolerance),
    );
    const points = this.#cutPointsIn(gap, [...split.speculative, ...even]);
    if (points.length === 0) return [];
    const pieces = this.#gaps.cut(gap, points);
    this.#estimator.noteCut(gap, pieces, size);
    return pieces;
  }
}

/** Gives each cut in turn to the gap whose pieces are largest, while those hold more than `leastKeys`. */
function distributeCuts(
  splits: readonly GapSplit[],
  cuts: number,
  leastKeys: number,
  { irregularPieces }: SplitBudget,
): void {
  for (let made = 0; made < cuts; made++) {
    let largest: GapSplit | undefined;
    for (const split of splits) {
      const mayBeCut = split.forecast.isRegular || split.pieces < irregularPieces;
      if (mayBeCut && pieceSize(split) > (largest ? pieceSize(largest) : leastKeys)) largest = split;
    }
    if (!largest) return;
    largest.pieces++;
  }
}

/** Branches with more pages than this seldom exist, so only the nearest few such levels get a speculative cut. */
const FAR_PAGES = 3000;
const FAR_LEVELS = 2;
const LEAST_EXPECTED_BRANCHES = 0.3;
const FALLBACK_POINTS = 2;

/** Where among a level's unconfirmed branches to cut. Most cuts go where a find would be both large and plausible. */
function spreadFor(expectedBranches: number, pagesPerBranch: number): number[] {
  if (expectedBranches < 2 || pagesPerBranch > FAR_PAGES) return [0];
  if (expectedBranches < 4 || pagesPerBranch < 3) return [0, 0.5];
  return pagesPerBranch < 30 || pagesPerBranch > 300 ? [0, 0.4, 1] : [0, 0.25, 0.5, 0.75, 1];
}

/**
 * Returns a few points that show whether a gap's unconfirmed branches exist, wherever those might hold `leastPages`.
 */
function speculativePointsFor({ levels }: Forecast, pageKeys: number, leastPages: number): Bytes[] {
  const points: Bytes[] = [];
  // The forecast discounts unconfirmed branches. Here the deeper ones are assumed to exist, so the discount is undone.
  let optimism = 1;
  let farLevels = 0;
  for (const { prefix, unconfirmed, keysPerBranch } of levels) {
    const expected = totalChance(unconfirmed);
    const pages = (keysPerBranch * optimism) / pageKeys;
    optimism *= (1 + expected) / (1 + expected * UNCONFIRMED_WEIGHT);
    if (expected < LEAST_EXPECTED_BRANCHES || expected * pages < leastPages) continue;
    if (pages > FAR_PAGES && ++farLevels > FAR_LEVELS) break;
    const chosen = new Set(spreadFor(expected, pages).map((share) => Math.round(share * (unconfirmed.length - 1))));
    for (const [i, { byte }] of unconfirmed.entries())
      if (chosen.has(i)) points.push(prefix + String.fromCharCode(byte));
  }
  return points;
}

/**
 * For a gap that has outlasted its forecast, returns the midpoints of its highest levels, whatever was expected there.
 */
function fallbackPointsFor({ levels }: Forecast, leastKeys: number): Bytes[] {
  return levels
    .filter(({ room, keysPerBranch }) => room.length * keysPerBranch > leastKeys)
    .slice(-FALLBACK_POINTS)
    .map(({ prefix, room }) => prefix + String.fromCharCode(room[(room.length - 1) >> 1] ?? 0));
}
