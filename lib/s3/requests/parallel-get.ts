import type { Measurement, Snapshot } from '../concurrency/throughput-meter.ts';
import type { ObjectRequest, ObjectVersion } from '../object-reader.ts';
import { headerName, type ReplyHead } from '../reply-head.ts';
import { RANGE_BYTES } from './buffers.ts';
import type { RequestContext } from './context.ts';
import { GetObjectRequest } from './get.ts';

const ACCEPT_RANGES = headerName('accept-ranges');
/** Abandoning a stream wastes the bytes that are already on their way, so far more than that must be left to read. */
export const MIN_SPLIT_BYTES = 16 * RANGE_BYTES;
const MIN_RANGES = 2;
/** The single stream is measured for this long, and then the ranges get a longer trial. */
const MEASURE_MS = 250;
const TRIAL_MS = 1500;
const MIN_SPEEDUP = 1.25;
/** If the thread is busier than this, the CPU limits the read and ranges would not help. */
const BUSY = 0.7;
/** After ranges have failed or were no faster, this many bytes are read as a single stream. */
const SINGLE_STREAM_BYTES = 8 * MIN_SPLIT_BYTES;

/**
 * A read that begins as one plain GET. It switches to parallel ranges if the object is huge and the single stream is
 * the bottleneck. If anything goes wrong with a range, the read returns to a single stream, which then meets the error
 * itself if it is real.
 */
export class ParallelGetRequest extends GetObjectRequest implements ReadAheadOwner {
  #ahead: ReadAhead | undefined;
  /** The ranges are feeding the sink, and this request has no stream of its own. */
  #usesRanges = false;
  #singleStreamUntil = Number.POSITIVE_INFINITY;
  #measuringSince: Snapshot | undefined;
  /** This is measured for the whole connection, because on a full network ranges gain only what other reads lose. */
  #singleStreamThroughput = 0;
  #rangesAreFaster = true;

  override onTick(elapsedMs: number): void {
    super.onTick(elapsedMs);
    if (this.timerIndex < 0 || !this.version) return;
    if (this.#ahead) this.#judgeRanges();
    else if (this.position >= this.#singleStreamUntil) this.#considerSplitting(this.version);
  }

  override fail(error: unknown): void {
    this.#dropRanges();
    super.fail(error);
  }

  onRangeProgress(): void {
    const { version } = this;
    const ahead = this.#ahead;
    if (!ahead || !version || !this.#usesRanges) return;
    for (let bytes = ahead.bytesFrom(this.position); bytes; bytes = ahead.bytesFrom(this.position)) {
      if (this.stopIfAborted()) return;
      super.deliver(bytes);
    }
    if (this.timerIndex < 0) return;
    if (this.#rangesAreFaster) ahead.extend();
    if (!ahead.isEmpty) return;
    if (this.position === version.size) this.succeed(version);
    else this.#useSingleStream(this.#rangesAreFaster ? MIN_SPLIT_BYTES : SINGLE_STREAM_BYTES);
  }

  onRangeFailure(): void {
    this.#useSingleStream(SINGLE_STREAM_BYTES);
  }

  protected override acceptHead(head: ReplyHead): void {
    const isFirst = !this.version;
    super.acceptHead(head);
    if (!isFirst || this.expectedBytes < MIN_SPLIT_BYTES || !this.version?.etag) return;
    if (head.status === 206 || head.get(ACCEPT_RANGES) === 'bytes') this.#singleStreamUntil = 0;
  }

  protected override deliver(chunk: Uint8Array): void {
    const ahead = this.#ahead;
    if (!ahead || this.position + chunk.length < ahead.first) super.deliver(chunk);
    else if (ahead.bytesFrom(ahead.first)) this.#switchToRanges(chunk.subarray(0, ahead.first - this.position));
    else {
      // The stream is given up only for ranges that are known to work.
      this.#useSingleStream(SINGLE_STREAM_BYTES);
      super.deliver(chunk);
    }
  }

  #considerSplitting(version: ObjectVersion): void {
    const { context, route } = this;
    const maySplit =
      version.size - this.position >= MIN_SPLIT_BYTES &&
      ReadAhead.room(context) >= MIN_RANGES &&
      !context.ignoringRanges.has(route?.endpoint ?? '');
    if (!maySplit || !this.exchange) this.#measuringSince = undefined;
    else {
      const measured = this.#measureFor(MEASURE_MS);
      // Each range is a request, so a low limit on those makes ranges slower than the stream.
      const mostByRanges = (this.request.rateLimiter?.shared.perSecond ?? Infinity) * (RANGE_BYTES / 1000);
      const mayGain = measured && measured.load < BUSY && mostByRanges > MIN_SPEEDUP * measured.throughput;
      if (mayGain) this.#split(version, measured);
    }
  }

  #split(version: ObjectVersion, { throughput }: Measurement): void {
    const { context, request, encoding } = this;
    // The stream keeps enough bytes to stay busy until the ranges have answered.
    const kept = Math.min(MIN_SPLIT_BYTES / 2, Math.ceil(4 * throughput * this.timeouts.latencyMs));
    this.#singleStreamThroughput = throughput;
    this.#rangesAreFaster = true;
    this.#ahead = new ReadAhead(context, { request, version, encoding }, this.position + RANGE_BYTES + kept, this);
    this.#ahead.extend();
  }

  #switchToRanges(lastBytes: Uint8Array): void {
    this.exchange?.cancel();
    this.exchange = undefined;
    this.#usesRanges = true;
    this.#measuringSince = undefined;
    super.deliver(lastBytes);
    this.onRangeProgress();
  }

  #judgeRanges(): void {
    if (!this.#usesRanges || this.#singleStreamThroughput === 0) return;
    const measured = this.#measureFor(TRIAL_MS);
    if (!measured) return;
    this.#rangesAreFaster = measured.throughput >= MIN_SPEEDUP * this.#singleStreamThroughput;
    this.#singleStreamThroughput = 0;
  }

  /** Returns undefined until the measurement has run for `ms`. */
  #measureFor(ms: number): Measurement | undefined {
    const { meter } = this.context;
    this.#measuringSince ??= meter.snapshot();
    const measured = meter.since(this.#measuringSince);
    if (measured.ms < ms) return undefined;
    this.#measuringSince = undefined;
    return measured;
  }

  #useSingleStream(bytes: number): void {
    const usesRanges = this.#usesRanges;
    this.#dropRanges();
    this.#singleStreamUntil = this.position + bytes;
    if (usesRanges) this.again();
  }

  #dropRanges(): void {
    this.#ahead?.cancel();
    this.#ahead = this.#measuringSince = undefined;
    this.#usesRanges = false;
  }
}

interface Range {
  readonly request: RangeRequest;
  readonly buffer: Buffer;
  done: boolean;
}

export interface ReadAheadOwner {
  /** A range has more bytes, or has ended. */
  onRangeProgress(): void;
  onRangeFailure(): void;
}

/** Fetches consecutive ranges of one object in parallel, using the connection's spare slots and buffers. */
class ReadAhead {
  /** Where the first range begins. */
  readonly first: number;
  readonly #context: RequestContext;
  readonly #source: RangeSource;
  readonly #owner: ReadAheadOwner;
  readonly #ranges: Range[] = [];
  #nextStart: number;

  constructor(context: RequestContext, source: RangeSource, first: number, owner: ReadAheadOwner) {
    this.#context = context;
    this.#source = source;
    this.#owner = owner;
    this.first = this.#nextStart = first;
  }

  /** A range must never wait for a slot, because it could be waiting for the very read that it serves. */
  static room({ limiter, rangeBuffers }: RequestContext): number {
    return Math.min(limiter.room, rangeBuffers.available);
  }

  get isEmpty(): boolean {
    return this.#ranges.length === 0;
  }

  extend(): void {
    while (this.#nextStart < this.#source.version.size && ReadAhead.room(this.#context) > 0) this.#requestNext();
  }

  /**
   * Returns the bytes that have arrived from `position` on. They are valid until the next call, and earlier ones are
   * freed.
   */
  bytesFrom(position: number): Uint8Array | undefined {
    for (let range = this.#ranges[0]; range; range = this.#ranges[0]) {
      const bytes = range.request.bytesFrom(position);
      if (bytes.length > 0) return bytes;
      if (!range.done) break;
      this.#ranges.shift();
      this.#context.rangeBuffers.release(range.buffer);
    }
    return undefined;
  }

  cancel(): void {
    for (const { request, buffer } of this.#ranges.splice(0)) {
      request.fail(new DOMException('The range is no longer needed.', 'AbortError'));
      this.#context.rangeBuffers.release(buffer);
    }
  }

  #requestNext(): void {
    const context = this.#context;
    const owner = this.#owner;
    const buffer = context.rangeBuffers.take();
    const request = new RangeRequest(context, this.#source, this.#nextStart, buffer, () => owner.onRangeProgress());
    const range = { request, buffer, done: false };
    this.#ranges.push(range);
    this.#nextStart += buffer.length;
    request.run(context.limiter).then(
      () => {
        range.done = true;
        owner.onRangeProgress();
      },
      () => this.#ranges.includes(range) && owner.onRangeFailure(),
    );
  }
}

/** The version that a read has begun with. All its ranges must come from that version. */
export interface RangeSource {
  readonly request: ObjectRequest;
  readonly version: ObjectVersion;
  readonly encoding: string | undefined;
}

/** Fills a buffer with one range of an object, under the checks and retries of any read. */
class RangeRequest extends GetObjectRequest {
  readonly first: number;
  readonly #end: number;
  readonly #buffer: Buffer;

  constructor(context: RequestContext, source: RangeSource, first: number, buffer: Buffer, onBytes: () => void) {
    super(context, { ...source.request, offset: first }, { write: onBytes });
    this.version = source.version;
    this.encoding = source.encoding;
    this.first = first;
    this.#end = Math.min(first + buffer.length, source.version.size);
    this.#buffer = buffer;
  }

  /** Returns the bytes that have arrived, starting at this position in the object. */
  bytesFrom(position: number): Uint8Array {
    return this.#buffer.subarray(position - this.first, this.position - this.first);
  }

  protected override range(): string {
    return `bytes=${this.position}-${this.#end - 1}`;
  }

  protected override acceptHead(head: ReplyHead): void {
    if (head.status === 206) {
      super.acceptHead(head);
      this.expectedBytes = this.#end - this.position;
    } else this.#refuseRanges();
  }

  protected override deliver(chunk: Uint8Array): void {
    if (this.position + chunk.length > this.#end) this.#refuseRanges();
    else {
      this.#buffer.set(chunk, this.position - this.first);
      super.deliver(chunk);
    }
  }

  protected override acceptEnd(): void {
    if (this.version && this.position === this.#end) this.succeed(this.version);
    else super.acceptEnd();
  }

  #refuseRanges(): void {
    if (this.route) this.context.ignoringRanges.add(this.route.endpoint);
    this.giveUp({ code: 'RangeIgnored', detail: 'the reply is more than the range that was asked for' }, 'rejected');
  }
}
