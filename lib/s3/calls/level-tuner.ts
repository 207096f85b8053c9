import { LevelSearch } from './level-search.ts';
import type { Pace } from './pace.ts';
import type { Mark, ThroughputMeter } from './throughput-meter.ts';

/** Fewer connections than this save nothing worth the risk. */
const LOWEST = 16;
/** A round lasts this many replies for each request in flight, within the times below. */
const TURNS_A_ROUND = 2;
const SHORTEST_ROUND_MS = 50;
const LONGEST_ROUND_MS = 500;
/** On a distant store, a new connection needs this many latencies to get up to speed. */
const LATENCIES_A_ROUND = 8;
/** With less of the level in use, the callers set the throughput. */
const IN_USE = 0.75;
/** A store this near needs no more. Without the bound, code that is still warming up would pass for a gain. */
const NEAR_STORE = { latencyMs: 4, highest: 64 };

type Latencies = Readonly<Pick<Pace, 'latencyMs' | 'shortestLatencyMs'>>;

export interface Standing {
  readonly current: number;
  readonly highest: number;
  readonly inFlight: number;
}

/** Cuts time into rounds that are a fair measure of a level, and lets the search judge them. */
export class LevelTuner {
  private readonly meter: ThroughputMeter;
  private readonly pace: Latencies;
  private readonly search = new LevelSearch(LOWEST);
  private start: Mark | undefined;
  private dueReplies = 0;
  /** The round after a change does not count: connections are being opened, and old requests are ending. */
  private settling = true;

  constructor(meter: ThroughputMeter, pace: Latencies) {
    this.meter = meter;
    this.pace = pace;
  }

  /** Replies come in waves, so a round that ends with a reply is measured better than one that ends with a timer. */
  get hasEnoughReplies(): boolean {
    return this.meter.replies === this.dueReplies;
  }

  /** The level from now on. To be called when there are enough replies, and now and then in case there never are. */
  review({ current, highest, inFlight }: Standing): number {
    if (!this.start || inFlight > current || inFlight < IN_USE * current) return this.begin(current, true);
    const round = this.meter.since(this.start);
    if (this.hasEnoughReplies) {
      this.dueReplies += current;
      if (!this.settling && round.ms < SHORTEST_ROUND_MS) return current;
    } else if (round.ms < Math.max(LONGEST_ROUND_MS, LATENCIES_A_ROUND * this.pace.latencyMs)) return current;
    if (this.settling) return this.begin(current, false);
    const isNear = this.pace.shortestLatencyMs < NEAR_STORE.latencyMs;
    const useful = isNear ? Math.max(current, NEAR_STORE.highest) : highest;
    const next = this.search.next(current, Math.min(highest, useful), round);
    return this.begin(next, next !== current);
  }

  /** Nothing is in flight, and what comes next may be other work. */
  pause(): void {
    this.search.forget();
    this.start = undefined;
  }

  onThrottled(): void {
    this.search.recover();
    this.start = undefined;
  }

  private begin(level: number, settling: boolean): number {
    this.start = this.meter.mark();
    this.settling = settling;
    this.dueReplies = this.meter.replies + level * (settling ? 1 : TURNS_A_ROUND);
    return level;
  }
}
