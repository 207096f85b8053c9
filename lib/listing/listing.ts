import { setMaxListeners } from 'node:events';
import type { ListPage, ObjectReader } from '../s3/object-reader.ts';
import { Cursor } from './cursor.ts';
import { type Gap, Gaps } from './gaps.ts';
import type { KeyRange } from './key-range.ts';
import { Planner } from './planner.ts';
import type { Span } from './span.ts';

const DEFAULT_CONCURRENCY = 64;

export interface ListingOptions {
  readonly bucket: string;
  readonly delimiter?: string;
  /** The most pages that are in flight or waiting to be taken. Default: 64. */
  readonly concurrency?: number;
  readonly pageSize?: number;
  readonly fetchOwner?: boolean;
}

/** One run of the lister: keeps a request in flight for each gap, and has gaps cut when workers are idle. */
export class Listing {
  readonly #reader: Pick<ObjectReader, 'list'>;
  readonly #options: ListingOptions;
  readonly #concurrency: number;
  readonly #gaps: Gaps;
  readonly #planner: Planner;
  readonly #ready: Span[] = [];
  readonly #stop = new AbortController();
  #inFlight = 0;
  /** The store ignores start-after, so each prefix is paged from its beginning by one cursor. */
  #tokensOnly = false;
  #wake = (): void => {};

  constructor(reader: Pick<ObjectReader, 'list'>, options: ListingOptions, ranges: readonly KeyRange[]) {
    this.#reader = reader;
    this.#options = options;
    this.#concurrency = Math.max(1, options.concurrency ?? DEFAULT_CONCURRENCY);
    this.#gaps = new Gaps(ranges);
    this.#planner = new Planner(this.#gaps, this.#concurrency);
    setMaxListeners(0, this.#stop.signal);
  }

  /** Requests only start while the caller is asking for spans, which bounds memory. */
  async *spans(signal?: AbortSignal): AsyncGenerator<Span> {
    signal?.throwIfAborted();
    const onAbort = (): void => this.#fail(signal?.reason);
    signal?.addEventListener('abort', onAbort);
    try {
      while (this.#gaps.all.length > 0 || this.#ready.length > 0) {
        this.#stop.signal.throwIfAborted();
        const span = this.#ready.shift();
        this.#startRequests();
        if (span) yield span;
        else await this.#nextReply();
      }
    } finally {
      signal?.removeEventListener('abort', onAbort);
      this.#stop.abort();
    }
  }

  #nextReply(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }

  #fail(error: unknown): void {
    this.#stop.abort(error);
    this.#wake();
  }

  #startRequests(): void {
    const idleWorkers = (): number => this.#concurrency - this.#inFlight - this.#ready.length;
    const { all } = this.#gaps;
    for (const [i, gap] of all.entries()) {
      if (idleWorkers() <= 0) return;
      const waitsItsTurn = this.#tokensOnly && all[i - 1]?.prefix === gap.prefix;
      if (!gap.busy && !waitsItsTurn) void this.#fetch(gap);
    }
    if (this.#tokensOnly || idleWorkers() <= 0) return;
    for (const gap of this.#planner.cut(idleWorkers())) void this.#fetch(gap);
  }

  async #fetch(gap: Gap): Promise<void> {
    const { delimiter, pageSize, fetchOwner } = this.#options;
    const tokensOnly = this.#tokensOnly;
    const cursor = this.#cursorFor(gap);
    gap.cursor = cursor;
    gap.busy = true;
    this.#inFlight++;
    try {
      const { signal } = this.#stop;
      const reply = await this.#reader.list({ ...cursor.request, delimiter, pageSize, fetchOwner, signal });
      // Requests from before a fallback are void.
      if (tokensOnly === this.#tokensOnly) this.#receive(gap, cursor, reply);
    } catch (error) {
      this.#fail(error);
    }
    this.#inFlight--;
    this.#wake();
  }

  #cursorFor({ prefix, after, cursor }: Gap): Cursor {
    const tokensOnly = this.#tokensOnly;
    if (cursor && (tokensOnly || cursor.position === after)) return cursor;
    return new Cursor({ bucket: this.#options.bucket, prefix, after: tokensOnly ? '' : after, tokensOnly });
  }

  #receive(gap: Gap, cursor: Cursor, reply: ListPage): void {
    gap.busy = false;
    const page = cursor.advance(reply);
    if (page === 'start-after-ignored') this.#fallBackToTokens();
    if (typeof page === 'string') return;
    for (const { range, objects, folders } of this.#gaps.fill(gap.prefix, page)) {
      this.#ready.push(this.#options.delimiter ? { range, objects, folders } : { range, objects });
    }
    if (!this.#tokensOnly) {
      this.#planner.observe(gap.prefix, page);
      return;
    }
    const next = this.#gaps.all[this.#gaps.indexOf(gap.prefix, '')];
    if (next?.prefix === gap.prefix) next.cursor = cursor;
  }

  #fallBackToTokens(): void {
    this.#tokensOnly = true;
    for (const gap of this.#gaps.all) {
      gap.cursor = undefined;
      gap.busy = false;
    }
  }
}
