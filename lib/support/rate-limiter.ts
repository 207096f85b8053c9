import { setTimeout as sleep } from 'node:timers/promises';
import { UsageError } from './errors.ts';

/** A rate limiter as plain data. A worker thread that gets a copy shares the limit with the thread that made it. */
export interface SharedRate {
  readonly perSecond: number;
  /** Time that was not used is saved up for a burst, but no more than this. */
  readonly burstSeconds: number;
  /** Its one element is the time of the next free turn, in nanoseconds. */
  readonly freeAt: BigInt64Array;
}

/** Spreads work evenly over time. It begins with nothing saved up. */
export class RateLimiter {
  readonly shared: SharedRate;

  constructor(shared: SharedRate) {
    this.shared = shared;
  }

  static of(perSecond = Number.POSITIVE_INFINITY, burstSeconds = 0): RateLimiter {
    if (!(perSecond > 0)) throw new UsageError(`The rate must be above 0 objects a second, not ${perSecond}.`);
    const freeAt = new BigInt64Array(new SharedArrayBuffer(8)).fill(process.hrtime.bigint());
    return new RateLimiter({ perSecond, burstSeconds, freeAt });
  }

  /** Books a turn for this many units of work, and returns the milliseconds until it comes. */
  reserve(units: number): number {
    const { perSecond, burstSeconds, freeAt } = this.shared;
    const now = process.hrtime.bigint();
    const earliest = now - nanoseconds(burstSeconds);
    for (;;) {
      const booked = Atomics.load(freeAt, 0);
      // biome-ignore lint/complexity/useMathMinMax: Math.max takes no bigint.
      const turn = booked > earliest ? booked : earliest;
      const isOurs = Atomics.compareExchange(freeAt, 0, booked, turn + nanoseconds(units / perSecond)) === booked;
      if (isOurs) return Math.max(0, Number(turn - now) / 1e6);
    }
  }

  /** Waits until this many units may be worked on, or until the signal aborts. */
  async take(units: number, signal: AbortSignal): Promise<void> {
    const waitMs = this.reserve(units);
    if (waitMs > 0) await sleep(waitMs, undefined, { signal }).catch(() => undefined);
  }
}

function nanoseconds(seconds: number): bigint {
  return BigInt(Math.ceil(seconds * 1e9));
}
