import type { AdaptiveTimeouts } from '../requests/timeouts.ts';
import type { Measurement, Snapshot, ThroughputMeter } from './throughput-meter.ts';

/** The tuner goes no lower, because that would save little and could cost throughput. */
const LOWEST_TUNED = 16;
/** A round lasts this many replies for each request in flight, within the times below. */
const REPLIES_PER_SLOT = 2;
const SHORTEST_ROUND_MS = 50;
const LONGEST_ROUND_MS = 500;
/** On a distant store, a new connection needs this many latencies to get up to speed. */
const LATENCIES_PER_ROUND = 8;
/** If less than this share of the limit is in use, the callers are what limits the throughput. */
const IN_USE = 0.75;
/**
 * A store with so little latency needs no more. Without this bound, the JIT warming up would be mistaken for a gain.
 */
const NEAR_STORE = { latencyMs: 4, highest: 64 };

type Latencies = Readonly<Pick<AdaptiveTimeouts, 'latencyMs' | 'shortestLatencyMs'>>;

export interface LimitState {
  readonly current: number;
  readonly highest: number;
  readonly inFlight: number;
}

/** Measures throughput in rounds that are long enough to be fair, and lets the hill climber choose the next limit. */
export class ConcurrencyTuner {
  readonly #meter: ThroughputMeter;
  readonly #timeouts: Latencies;
  readonly #search = new HillClimber(LOWEST_TUNED);
  #start: Snapshot | undefined;
  #dueReplies = 0;
  /** The round after a change does not count: connections are being opened, and old requests are ending. */
  #settling = true;

  constructor(meter: ThroughputMeter, timeouts: Latencies) {
    this.#meter = meter;
    this.#timeouts = timeouts;
  }

  /** Replies come in waves, so a round that ends with a reply is measured better than one that ends with a timer. */
  get hasEnoughReplies(): boolean {
    return this.#meter.replies === this.#dueReplies;
  }

  /** Returns the new limit. Call it when there are enough replies, and also on a timer in case there never are. */
  review({ current, highest, inFlight }: LimitState): number {
    if (!this.#start || inFlight > current || inFlight < IN_USE * current) return this.#begin(current, true);
    const round = this.#meter.since(this.#start);
    if (this.hasEnoughReplies) {
      this.#dueReplies += current;
      if (!this.#settling && round.ms < SHORTEST_ROUND_MS) return current;
    } else if (round.ms < Math.max(LONGEST_ROUND_MS, LATENCIES_PER_ROUND * this.#timeouts.latencyMs)) return current;
    if (this.#settling) return this.#begin(current, false);
    const isNear = this.#timeouts.shortestLatencyMs < NEAR_STORE.latencyMs;
    const useful = isNear ? Math.max(current, NEAR_STORE.highest) : highest;
    const next = this.#search.next(current, Math.min(highest, useful), round);
    return this.#begin(next, next !== current);
  }

  /** Call this when nothing is in flight. The next requests may be a different kind of work. */
  pause(): void {
    this.#search.forget();
    this.#start = undefined;
  }

  onThrottled(): void {
    this.#search.recover();
    this.#start = undefined;
  }

  #begin(limit: number, settling: boolean): number {
    this.#start = this.#meter.snapshot();
    this.#settling = settling;
    this.#dueReplies = this.#meter.replies + limit * (settling ? 1 : REPLIES_PER_SLOT);
    return limit;
  }
}

/** The first steps up are large, so that a short job reaches its best limit in time. */
const FIRST_STEP = 2;
/** Replies this small spend their time waiting and hardly fill a network, so their first steps are larger still. */
const SMALL_REPLIES = { bytes: 32 * 1024, firstStep: 4 };
const STEP = 1.5;
/** A higher limit is kept if it multiplies throughput by at least the first number, and a lower one by the second. */
const MIN_GAIN_UP = 1.1;
const MIN_GAIN_DOWN = 0.96;
/** If throughput rose by less than this share of the step, the network or the store is close to full. */
const MIN_SHARE_OF_STEP = 0.4;
/** With the event loop busier than this, more requests would only wait for it. */
const FULL_CPU = 0.95;
const LONGEST_REST_ROUNDS = 32;

/**
 * Small objects come with long listings. Those keep the thread busy for a while, and hide what a higher limit is worth.
 */
function isInconclusive({ bytesPerReply, load }: Measurement): boolean {
  return load >= FULL_CPU && bytesPerReply < SMALL_REPLIES.bytes;
}

/**
 * Looks for the lowest limit that gives the full throughput. It tries a step up or down for one round, and continues in
 * that direction while it helps. Otherwise it steps back, waits for some rounds, and tries the other direction. Each
 * failed trial doubles the wait.
 */
class HillClimber {
  readonly #lowest: number;
  #rising = true;
  #isFirstRise = true;
  /** The previous limit and its throughput, which the current trial has to beat. */
  #before: { readonly limit: number; readonly throughput: number } | undefined;
  #restRounds = 1;
  #resting = 0;

  constructor(lowest: number) {
    this.#lowest = lowest;
  }

  /** Returns the limit for the next round. */
  next(limit: number, highest: number, round: Measurement): number {
    const before = this.#before;
    this.#before = undefined;
    if (!before) return this.#resting-- > 0 ? limit : this.#try(limit, highest, round);
    if (this.#rising && isInconclusive(round)) return limit;
    const gain = round.throughput / before.throughput;
    if (!(gain >= (this.#rising ? MIN_GAIN_UP : MIN_GAIN_DOWN))) return this.#turnAt(before.limit);
    this.#restRounds = 1;
    if (!this.#rising || gain - 1 >= MIN_SHARE_OF_STEP * (limit / before.limit - 1))
      return this.#try(limit, highest, round);
    this.#rest();
    return limit;
  }

  /** Something else has set or limited the limit, so the next round cannot be compared with the last. */
  forget(): void {
    this.#before = undefined;
  }

  /** Rises again in small steps, after throttling has forced the limit down. */
  recover(): void {
    this.forget();
    this.#rising = true;
    this.#restRounds = 2;
    this.#rest();
  }

  #try(limit: number, highest: number, round: Measurement): number {
    const { throughput, load } = round;
    if (this.#rising && isInconclusive(round)) return limit;
    const next = this.#rising
      ? Math.min(load < FULL_CPU ? highest : limit, Math.ceil(limit * this.#stepUp(round)))
      : Math.max(Math.min(this.#lowest, limit), Math.floor(limit / STEP));
    // Every step up to the highest limit has helped, so a lower one is not worth trying soon.
    if (limit === highest && this.#isFirstRise) this.#restRounds = LONGEST_REST_ROUNDS;
    if (next === limit) return this.#turnAt(limit);
    this.#before = { limit, throughput };
    return next;
  }

  #stepUp({ bytesPerReply, load }: Measurement): number {
    if (!this.#isFirstRise) return STEP;
    const largest = bytesPerReply < SMALL_REPLIES.bytes ? SMALL_REPLIES.firstStep : FIRST_STEP;
    // A step beyond what the thread can serve would only cost handshakes.
    return Math.max(FIRST_STEP, Math.min(largest, 1 / load));
  }

  #turnAt(limit: number): number {
    this.#rising = !this.#rising;
    this.#restRounds = Math.min(2 * this.#restRounds, LONGEST_REST_ROUNDS);
    this.#rest();
    return limit;
  }

  #rest(): void {
    this.#isFirstRise = false;
    this.#resting = this.#restRounds;
  }
}
