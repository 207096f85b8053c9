import type { ObjectRequest, ObjectVersion } from '../object-reader.ts';
import type { ReplyHead } from '../reply-head.ts';
import type { CallContext } from './call-context.ts';
import { ReadCall } from './read-call.ts';

/** The version that a read has begun, which each of its ranges must be of. */
export interface RangeSource {
  readonly request: ObjectRequest;
  readonly version: ObjectVersion;
  readonly encoding: string | undefined;
}

/** Fills a buffer with one range of an object, under the checks and retries of any read. */
export class RangeCall extends ReadCall {
  readonly first: number;
  private readonly end: number;
  private readonly buffer: Buffer;

  constructor(context: CallContext, source: RangeSource, first: number, buffer: Buffer, onBytes: () => void) {
    super(context, { ...source.request, offset: first }, { write: onBytes });
    this.version = source.version;
    this.encoding = source.encoding;
    this.first = first;
    this.end = Math.min(first + buffer.length, source.version.size);
    this.buffer = buffer;
  }

  /** What has arrived, from a position in the object on. */
  bytesFrom(position: number): Uint8Array {
    return this.buffer.subarray(position - this.first, this.position - this.first);
  }

  protected override range(): string {
    return `bytes=${this.position}-${this.end - 1}`;
  }

  protected override acceptHead(head: ReplyHead): void {
    if (head.status === 206) {
      super.acceptHead(head);
      this.expectedBytes = this.end - this.position;
    } else this.refuseRanges();
  }

  protected override deliver(chunk: Uint8Array): void {
    if (this.position + chunk.length > this.end) this.refuseRanges();
    else {
      this.buffer.set(chunk, this.position - this.first);
      super.deliver(chunk);
    }
  }

  protected override acceptEnd(): void {
    if (this.version && this.position === this.end) this.succeed(this.version);
    else super.acceptEnd();
  }

  private refuseRanges(): void {
    if (this.route) this.context.ignoringRanges.add(this.route.endpoint);
    this.giveUp({ code: 'RangeIgnored', detail: 'the reply is more than the range that was asked for' }, 'rejected');
  }
}
