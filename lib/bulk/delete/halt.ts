import { setMaxListeners } from 'node:events';

/** Ends a run without throwing, so that the requests in flight can still report what they did. */
export class Halt {
  readonly signal: AbortSignal;
  readonly #controller = new AbortController();

  constructor(outer?: AbortSignal) {
    this.signal = AbortSignal.any(outer ? [outer, this.#controller.signal] : [this.#controller.signal]);
    setMaxListeners(0, this.signal);
  }

  /** The first reason counts. */
  stop(reason?: unknown): void {
    this.#controller.abort(reason);
  }
}
