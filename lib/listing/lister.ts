import { setMaxListeners } from 'node:events';
import type { KeyRange } from '../keys/ranges.ts';
import type { ListPage, ObjectReader } from '../s3/object-reader.ts';
import { Cursor } from './cursor.ts';
import { DecodingCheck } from './decoding-check.ts';
import { type Gap, Gaps } from './gaps.ts';
import type { Span, SpanSource } from './span.ts';
import { GapEstimator } from './split/gap-estimator.ts';
import { RangeSplitter } from './split/range-splitter.ts';

/**
 * Lists key ranges in parallel. S3 can start a listing after any string, so a range can be cut anywhere. The hard part
 * is to cut where the keys are, without knowing them.
 *
 * The exact part is here and in `Gaps` and `Cursor`. The lister keeps a request in flight for each gap that is left. A
 * cursor checks the store's replies, and each page is clipped to the gaps that it fills.
 *
 * The guessing is in split/. A wrong guess costs time, but never a key. To see the effect of a change there, run
 * bench/list-simulation.ts.
 */
export function listSpans(reader: Pick<ObjectReader, 'list'>, options: ListingOptions): SpanSource {
  return (ranges, signal) => new ParallelLister(reader, options, ranges).spans(signal);
}

const DEFAULT_CONCURRENCY = 64;

export interface ListingOptions {
  readonly bucket: string;
  readonly delimiter?: string;
  /** The maximum number of pages that are in flight or waiting for the caller. Default: 64. */
  readonly concurrency?: number;
  readonly pageSize?: number;
  readonly fetchOwner?: boolean;
}

/** One listing. It keeps a request in flight for each gap, and has gaps cut when workers are idle. */
export class ParallelLister {
  readonly gaps: Gaps;
  readonly estimator = new GapEstimator();
  readonly decoding: DecodingCheck;
  readonly #reader: Pick<ObjectReader, 'list'>;
  readonly #options: ListingOptions;
  readonly #concurrency: number;
  readonly #splitter: RangeSplitter;
  readonly #ready: Span[] = [];
  readonly #cancel = new AbortController();
  #requestsLeft: number;
  #inFlight = 0;
  #stopped = false;
  /** The store ignores start-after, so each prefix is paged from its beginning by one cursor. */
  #tokensOnly = false;
  #wake = (): void => {};

  /** With `maxRequests` the listing may end early, and leave the rest of the ranges in `gaps`. */
  constructor(
    reader: Pick<ObjectReader, 'list'>,
    options: ListingOptions,
    ranges: readonly KeyRange[],
    maxRequests = Infinity,
  ) {
    this.#requestsLeft = maxRequests;
    this.#reader = reader;
    this.#options = options;
    this.#concurrency = Math.max(1, options.concurrency ?? DEFAULT_CONCURRENCY);
    this.gaps = new Gaps(ranges);
    this.decoding = new DecodingCheck(reader);
    this.#splitter = new RangeSplitter(this.gaps, this.estimator, this.decoding, this.#concurrency);
    setMaxListeners(0, this.#cancel.signal);
  }

  /** Requests only start while the caller is asking for spans, which bounds memory. */
  async *spans(signal?: AbortSignal): AsyncGenerator<Span> {
    signal?.throwIfAborted();
    const onAbort = (): void => this.#fail(signal?.reason);
    signal?.addEventListener('abort', onAbort);
    try {
      while (this.#ready.length > 0 || this.#expectsMore()) {
        this.#cancel.signal.throwIfAborted();
        const span = this.#ready.shift();
        this.#startRequests();
        if (span) yield span;
        else await this.#nextReply();
      }
    } finally {
      signal?.removeEventListener('abort', onAbort);
      this.#cancel.abort();
    }
  }

  /** Ends `spans` early and without an error. What was not listed stays in `gaps`. */
  stop(): void {
    this.#stopped = true;
    this.#requestsLeft = 0;
    this.#wake();
  }

  #expectsMore(): boolean {
    if (this.gaps.all.length === 0) return false;
    this.#cancel.signal.throwIfAborted();
    return !this.#stopped && this.#requestsLeft + this.#inFlight > 0;
  }

  #nextReply(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }

  #fail(error: unknown): void {
    this.#cancel.abort(error);
    this.#wake();
  }

  #startRequests(): void {
    const idleWorkers = (): number =>
      Math.min(this.#requestsLeft, this.#concurrency - this.#inFlight - this.#ready.length);
    const { all } = this.gaps;
    let awaitsCheck = false;
    for (const [i, gap] of all.entries()) {
      if (idleWorkers() <= 0) return;
      const waitsItsTurn = this.#tokensOnly && all[i - 1]?.prefix === gap.prefix;
      if (gap.busy || waitsItsTurn) continue;
      if (!this.#tokensOnly) void this.#checkDecoding(gap);
      if (this.decoding.isPending(gap.prefix)) awaitsCheck = true;
      else void this.#fetch(gap);
    }
    if (this.#tokensOnly || awaitsCheck || idleWorkers() <= 0) return;
    for (const gap of this.#splitter.cut(idleWorkers())) void this.#fetch(gap);
  }

  async #checkDecoding(gap: Gap): Promise<void> {
    const check = this.decoding.startIfDue(gap, { bucket: this.#options.bucket, signal: this.#cancel.signal });
    if (!check) return;
    this.#inFlight++;
    await check;
    this.#inFlight--;
    this.#wake();
  }

  async #fetch(gap: Gap): Promise<void> {
    const { delimiter, pageSize, fetchOwner } = this.#options;
    const tokensOnly = this.#tokensOnly;
    const cursor = this.#cursorFor(gap);
    gap.cursor = cursor;
    gap.busy = true;
    this.#inFlight++;
    this.#requestsLeft--;
    try {
      const { signal } = this.#cancel;
      const reply = await this.#reader.list({ ...cursor.request, delimiter, pageSize, fetchOwner, signal });
      // A reply is ignored if the lister has fallen back to tokens since its request was sent.
      if (tokensOnly === this.#tokensOnly) this.#receive(gap, cursor, reply);
      // The request's promise is in the old generation by now, and would keep the whole page alive until a major
      // collection.
      reply.objects.length = 0;
    } catch (error) {
      this.#fail(error);
    }
    this.#inFlight--;
    this.#wake();
  }

  #cursorFor({ prefix, after, cursor }: Gap): Cursor {
    const tokensOnly = this.#tokensOnly;
    if (cursor && (tokensOnly || cursor.position === after)) return cursor;
    const decodesOnce = this.decoding.decodesOnce(prefix);
    return new Cursor({
      bucket: this.#options.bucket,
      prefix,
      after: tokensOnly ? '' : after,
      tokensOnly,
      decodesOnce,
    });
  }

  #receive(gap: Gap, cursor: Cursor, reply: ListPage): void {
    gap.busy = false;
    gap.answered = true;
    const page = cursor.advance(reply);
    if (page === 'start-after-ignored') this.#fallBackToTokens();
    if (typeof page === 'string') return;
    for (const { range, objects, folders } of this.gaps.fill(gap.prefix, page)) {
      this.#ready.push(this.#options.delimiter ? { range, objects, folders } : { range, objects });
    }
    const next = this.gaps.firstFrom(gap.prefix, page.after);
    if (!this.#tokensOnly) this.estimator.observe(gap.prefix, page, next?.after === page.upTo ? next : undefined);
    else if (next) next.cursor = cursor;
  }

  #fallBackToTokens(): void {
    this.#tokensOnly = true;
    for (const gap of this.gaps.all) {
      gap.cursor = undefined;
      gap.busy = false;
    }
  }
}
