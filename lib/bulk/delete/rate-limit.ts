import { setTimeout } from 'node:timers/promises';
import { UsageError } from '../../support/errors.ts';

/** Spaces work out. Time that was not used is not saved up for a burst. */
export class RateLimit {
  readonly #perSecond: number;
  #freeAt = 0;

  constructor(perSecond = Number.POSITIVE_INFINITY) {
    if (!(perSecond > 0)) throw new UsageError(`The rate must be above 0 objects a second, not ${perSecond}.`);
    this.#perSecond = perSecond;
  }

  /** Waits for the turn of so many objects, or until the signal aborts. */
  async take(objects: number, signal: AbortSignal): Promise<void> {
    const now = performance.now();
    const turn = Math.max(now, this.#freeAt);
    this.#freeAt = turn + (objects * 1000) / this.#perSecond;
    if (turn > now) await setTimeout(turn - now, undefined, { signal }).catch(() => undefined);
  }
}
