import type { Forecast } from './forecast.ts';
import type { Gap, Gaps } from './gaps.ts';
import { type Bytes, cutPointsIn } from './key-bytes.ts';
import { blindPointsFor, scoutsFor } from './scouts.ts';
import type { Surveyor } from './surveyor.ts';

/** How much to stake on guesses. */
interface Stakes {
  readonly leastPagesToScout: number;
  readonly scoutsPerGap: number;
  /** A forecast for words is too rough to stake many requests on. */
  readonly irregularPieces: number;
}

/** Until there has been a page for each worker, time is dearer than requests, and most guesses find something. */
const OPENING: Stakes = { leastPagesToScout: 4, scoutsPerGap: Infinity, irregularPieces: 5 };
const LATER: Stakes = { leastPagesToScout: 12, scoutsPerGap: 2, irregularPieces: 3 };
const LEAST_PAGES_TO_CUT = 2.5;
const LEAST_PAGES_TO_CUT_BLIND = 6;
const SCOUTS_TO_WAIT_FOR = 3;
const STRAGGLER_SHARE = 0.1;

interface Plan {
  readonly gap: Gap;
  readonly forecast: Forecast;
  readonly scouts: Bytes[];
  pieces: number;
}

const pieceSize = ({ forecast, pieces }: Plan): number => forecast.keys / pieces;

/**
 * Chooses where to cut gaps when workers are idle. A cut wastes half a page on average, because the piece before it
 * reads past its end, so the aim is the fewest cuts with which all workers finish together.
 */
export class Planner {
  readonly #gaps: Gaps;
  readonly #surveyor: Surveyor;
  readonly #workers: number;
  #scouting: readonly Gap[] = [];

  constructor(gaps: Gaps, surveyor: Surveyor, workers: number) {
    this.#gaps = gaps;
    this.#surveyor = surveyor;
    this.#workers = workers;
  }

  /** Makes up to `idle` cuts, and returns the new gaps. */
  cut(idle: number): Gap[] {
    if (this.#awaitsScouts()) return [];
    const surveyor = this.#surveyor;
    const keys = this.#gaps.all.reduce((sum, gap) => sum + surveyor.keysIn(gap), 0);
    const pagesEach = keys / surveyor.pageKeys / this.#workers;

    const plans: Plan[] = [];
    let scouts = 0;
    for (const gap of this.#gaps.all) {
      const forecast = surveyor.forecastOf(gap);
      if (!forecast) continue;
      const points = this.#scoutsFor(gap, forecast, pagesEach)
        .filter((point) => cutPointsIn(gap, [point]).length > 0)
        .slice(0, Math.min(idle - scouts, this.#stakes.scoutsPerGap));
      plans.push({ gap, forecast, scouts: points, pieces: 1 });
      scouts += points.length;
    }
    // A gap that will end before the others do gains nothing from a cut.
    const leastPages = Math.max(scouts > 0 ? OPENING.leastPagesToScout : LEAST_PAGES_TO_CUT, pagesEach + 0.5);
    shareOut(plans, idle - scouts, leastPages * surveyor.pageKeys, this.#stakes);

    const pieces = plans.flatMap((plan) => this.#carryOut(plan));
    if (scouts >= SCOUTS_TO_WAIT_FOR) this.#scouting = pieces;
    return pieces;
  }

  get #stakes(): Stakes {
    return this.#surveyor.pagesSeen > this.#workers ? LATER : OPENING;
  }

  /** Cutting on the word of the first scout to return would spend every worker on one corner of the bucket. */
  #awaitsScouts(): boolean {
    if (this.#scouting.length === 0) return false;
    const away = this.#scouting.filter((gap) => !gap.answered).length;
    if (away > this.#scouting.length * STRAGGLER_SHARE) return true;
    this.#scouting = [];
    for (const gap of this.#gaps.all) this.#surveyor.reconsider(gap);
    return false;
  }

  #scoutsFor(gap: Gap, forecast: Forecast, pagesEach: number): Bytes[] {
    const { pageKeys } = this.#surveyor;
    const scouts = scoutsFor(forecast, pageKeys, Math.max(this.#stakes.leastPagesToScout, pagesEach * 1.5));
    // The longer a gap has run over, the longer it is likely to go on.
    const overdue = this.#surveyor.pagesOverdue(gap);
    const isLost = overdue > Math.max(2, pagesEach * 0.3, forecast.keys / pageKeys / 2);
    return isLost ? [...scouts, ...blindPointsFor(forecast, LEAST_PAGES_TO_CUT_BLIND * pageKeys)] : scouts;
  }

  #carryOut(plan: Plan): Gap[] {
    const { gap, forecast } = plan;
    const size = pieceSize(plan);
    const tolerance = this.#surveyor.pageKeys / 10;
    const even = Array.from({ length: plan.pieces - 1 }, (_, i) => forecast.pointAt((i + 1) / plan.pieces, tolerance));
    const points = cutPointsIn(gap, [...plan.scouts, ...even]);
    if (points.length === 0) return [];
    const pieces = this.#gaps.cut(gap, points);
    this.#surveyor.noteCut(gap, pieces, size);
    return pieces;
  }
}

/** Gives each cut in turn to the gap whose pieces are largest, while those hold more than `leastKeys`. */
function shareOut(plans: readonly Plan[], cuts: number, leastKeys: number, { irregularPieces }: Stakes): void {
  for (let made = 0; made < cuts; made++) {
    let largest: Plan | undefined;
    for (const plan of plans) {
      const mayBeCut = plan.forecast.isRegular || plan.pieces < irregularPieces;
      if (mayBeCut && pieceSize(plan) > (largest ? pieceSize(largest) : leastKeys)) largest = plan;
    }
    if (!largest) return;
    largest.pieces++;
  }
}
