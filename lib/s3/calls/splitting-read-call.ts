import type { ObjectVersion } from '../object-reader.ts';
import { headerName, type ReplyHead } from '../reply-head.ts';
import { RANGE_BYTES } from './range-buffers.ts';
import { ReadAhead, type ReadAheadOwner } from './read-ahead.ts';
import { ReadCall } from './read-call.ts';
import type { Mark, Span } from './throughput-meter.ts';

const ACCEPT_RANGES = headerName('accept-ranges');
/** Leaving a stream wastes the bytes that are on their way, so much more than that must be left to read. */
export const LEAST_SPLIT_BYTES = 16 * RANGE_BYTES;
const FEWEST_RANGES = 2;
/** How long the single stream is watched, and how long the ranges have to beat it. */
const WATCH_MS = 250;
const TRIAL_MS = 1500;
const WORTH_SPLITTING = 1.25;
/** On a busier thread, the stream is not what limits the read. */
const BUSY = 0.7;
/** How far a read goes on alone after ranges failed it or did not pay. */
const BYTES_ALONE = 8 * LEAST_SPLIT_BYTES;

/**
 * A read that begins as one plain GET, and changes to parallel ranges if the object is huge and that stream is what
 * holds it up. Whatever goes wrong with a range, the read goes on alone from its position, and finds out for itself.
 */
export class SplittingReadCall extends ReadCall implements ReadAheadOwner {
  private ahead: ReadAhead | undefined;
  /** The sink is fed by the ranges, and this call has no request of its own. */
  private handedOver = false;
  private aloneUntil = Number.POSITIVE_INFINITY;
  private watched: Mark | undefined;
  /** Of the whole connection, since on a full network ranges gain only what other reads lose. */
  private throughputAlone = 0;
  private paying = true;

  override onTick(elapsedMs: number): void {
    super.onTick(elapsedMs);
    if (this.watchIndex < 0 || !this.version) return;
    if (this.ahead) this.judgeRanges();
    else if (this.position >= this.aloneUntil) this.watchStream(this.version);
  }

  override fail(error: unknown): void {
    this.dropRanges();
    super.fail(error);
  }

  onRangeProgress(): void {
    const { ahead, version } = this;
    if (!ahead || !version || !this.handedOver) return;
    for (let bytes = ahead.bytesFrom(this.position); bytes; bytes = ahead.bytesFrom(this.position)) {
      if (this.stopIfAborted()) return;
      super.deliver(bytes);
    }
    if (this.watchIndex < 0) return;
    if (this.paying) ahead.extend();
    if (!ahead.isEmpty) return;
    if (this.position === version.size) this.succeed(version);
    else this.goOnAlone(this.paying ? LEAST_SPLIT_BYTES : BYTES_ALONE);
  }

  onRangeFailure(): void {
    this.goOnAlone(BYTES_ALONE);
  }

  protected override acceptHead(head: ReplyHead): void {
    const isFirst = !this.version;
    super.acceptHead(head);
    if (!isFirst || this.expectedBytes < LEAST_SPLIT_BYTES || !this.version?.etag) return;
    if (head.status === 206 || head.get(ACCEPT_RANGES) === 'bytes') this.aloneUntil = 0;
  }

  protected override deliver(chunk: Uint8Array): void {
    const { ahead } = this;
    if (!ahead || this.position + chunk.length < ahead.first) super.deliver(chunk);
    else if (ahead.bytesFrom(ahead.first)) this.handOver(chunk.subarray(0, ahead.first - this.position));
    else {
      // The stream is given up only for ranges that are known to work.
      this.goOnAlone(BYTES_ALONE);
      super.deliver(chunk);
    }
  }

  private watchStream(version: ObjectVersion): void {
    const { context, route } = this;
    const maySplit =
      version.size - this.position >= LEAST_SPLIT_BYTES &&
      ReadAhead.room(context) >= FEWEST_RANGES &&
      !context.ignoringRanges.has(route?.endpoint ?? '');
    if (!maySplit || !this.exchange) this.watched = undefined;
    else {
      const span = this.watchFor(WATCH_MS);
      if (span && span.load < BUSY) this.split(version, span);
    }
  }

  private split(version: ObjectVersion, { throughput }: Span): void {
    const { context, request, encoding } = this;
    // The stream keeps enough to do until the ranges have answered.
    const kept = Math.min(LEAST_SPLIT_BYTES / 2, Math.ceil(4 * throughput * this.pace.latencyMs));
    this.throughputAlone = throughput;
    this.paying = true;
    this.ahead = new ReadAhead(context, { request, version, encoding }, this.position + RANGE_BYTES + kept, this);
    this.ahead.extend();
  }

  private handOver(lastBytes: Uint8Array): void {
    this.exchange?.cancel();
    this.exchange = undefined;
    this.handedOver = true;
    this.watched = undefined;
    super.deliver(lastBytes);
    this.onRangeProgress();
  }

  private judgeRanges(): void {
    if (!this.handedOver || this.throughputAlone === 0) return;
    const span = this.watchFor(TRIAL_MS);
    if (!span) return;
    this.paying = span.throughput >= WORTH_SPLITTING * this.throughputAlone;
    this.throughputAlone = 0;
  }

  /** Undefined until so much time has been watched. */
  private watchFor(ms: number): Span | undefined {
    const { meter } = this.context;
    this.watched ??= meter.mark();
    const span = meter.since(this.watched);
    if (span.ms < ms) return undefined;
    this.watched = undefined;
    return span;
  }

  private goOnAlone(bytes: number): void {
    const { handedOver } = this;
    this.dropRanges();
    this.aloneUntil = this.position + bytes;
    if (handedOver) this.again();
  }

  private dropRanges(): void {
    this.ahead?.cancel();
    this.ahead = this.watched = undefined;
    this.handedOver = false;
  }
}
