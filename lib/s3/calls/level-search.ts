import type { Span } from './throughput-meter.ts';

/** The first rises are bold, so that a short job gets there. */
const OPENING_STEP = 2;
const STEP = 1.5;
/** A higher level must bring this much more to be kept, and a lower one may cost this little. */
const WORTH_RISING = 1.1;
const WORTH_FALLING = 0.96;
/** A rise that brought less than this share of its step has passed the point where something is full. */
const ROOM_LEFT = 0.4;
/** With the event loop busier than this, more requests would only wait for it. */
const FULL_CPU = 0.95;
const LONGEST_REST_ROUNDS = 32;

/**
 * Looks for the lowest level that gives the full throughput. It tries a step up or down for one round, goes on that way
 * while it pays, and otherwise comes back, rests, and tries the other way. Each trial that fails doubles the rest.
 */
export class LevelSearch {
  private readonly lowest: number;
  private rising = true;
  private step = OPENING_STEP;
  /** The level that the one on trial has to beat. */
  private before: { readonly level: number; readonly throughput: number } | undefined;
  private restRounds = 1;
  private resting = 0;

  constructor(lowest: number) {
    this.lowest = lowest;
  }

  /** The level for the next round. */
  next(level: number, highest: number, round: Span): number {
    const { before } = this;
    this.before = undefined;
    if (!before) return this.resting-- > 0 ? level : this.try(level, highest, round);
    const gain = round.throughput / before.throughput;
    if (!(gain >= (this.rising ? WORTH_RISING : WORTH_FALLING))) return this.turnAt(before.level);
    this.restRounds = 1;
    if (!this.rising || gain - 1 >= ROOM_LEFT * (level / before.level - 1)) return this.try(level, highest, round);
    this.rest();
    return level;
  }

  /** Something else has set or limited the level, so the next round cannot be compared with the last. */
  forget(): void {
    this.before = undefined;
  }

  /** Comes back up with care from a level that throttling has forced. */
  recover(): void {
    this.forget();
    this.rising = true;
    this.restRounds = 2;
    this.rest();
  }

  private try(level: number, highest: number, { throughput, load }: Span): number {
    const next = this.rising
      ? Math.min(load < FULL_CPU ? highest : level, Math.ceil(level * this.step))
      : Math.max(Math.min(this.lowest, level), Math.floor(level / this.step));
    if (next === level) return this.turnAt(level);
    this.before = { level, throughput };
    return next;
  }

  private turnAt(level: number): number {
    this.rising = !this.rising;
    this.restRounds = Math.min(2 * this.restRounds, LONGEST_REST_ROUNDS);
    this.rest();
    return level;
  }

  private rest(): void {
    this.step = STEP;
    this.resting = this.restRounds;
  }
}
