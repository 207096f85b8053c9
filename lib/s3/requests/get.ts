import type { Failure } from '../failure.ts';
import { versionOf } from '../object-fields.ts';
import type { BodySink, ObjectVersion, ReadRequest } from '../object-reader.ts';
import { etagMismatch, UNKNOWN_SIZE } from '../reply-checks.ts';
import { CONTENT_ENCODING, headerName, parseCount, type ReplyHead } from '../reply-head.ts';
import type { WireRequest } from '../transport.ts';
import type { RequestContext } from './context.ts';
import { StreamingRequest } from './streaming-request.ts';

/** Streams one version of an object into a sink. If the body breaks off, it resumes from that byte. */
export class GetObjectRequest extends StreamingRequest<ObjectVersion> {
  protected readonly request: ReadRequest;
  readonly #sink: BodySink;
  /** The version that the sink was told about. Every later reply must be for the same version. */
  protected version: ObjectVersion | undefined;
  protected encoding: string | undefined;
  /** The next byte that the sink needs. */
  protected position: number;
  /** The next byte of the reply. It is behind `position` when the store ignored the range. */
  #replyPosition = 0;
  /** If a GET does not give the object's size, a HEAD is sent to ask for it. */
  #sizing: 'no' | 'now' | 'done' = 'no';

  constructor(context: RequestContext, request: ReadRequest, sink: BodySink) {
    super(context, 'GetObject', request, context.objectTimeouts);
    this.request = request;
    this.#sink = sink;
    this.position = request.offset ?? 0;
  }

  protected wireRequest(): WireRequest {
    const { key, etag } = this.request;
    if (this.#sizing === 'now') return { operation: 'HeadObject', key, withChecksum: false };
    return { operation: 'GetObject', key, range: this.range(), ifMatch: ifMatchFor(this.version?.etag ?? etag) };
  }

  protected range(): string | undefined {
    return this.position > 0 ? `bytes=${this.position}-` : undefined;
  }

  protected acceptHead(head: ReplyHead): void {
    const extent = extentOf(head);
    // Some stores leave out a length of 0.
    const unstatedSize = this.request.listed?.size === 0 ? 0 : undefined;
    const size = extent?.size ?? (this.#sizing === 'now' ? unstatedSize : this.version?.size);
    if (!extent || extent.first > this.position) {
      this.retry({ code: 'MalformedReply', detail: 'the reply is not the range that was asked for' });
    } else if (size !== undefined) {
      this.#replyPosition = extent.first;
      this.expectedBytes = size - extent.first;
      this.#acceptVersion(versionOf(head, size), head.get(CONTENT_ENCODING));
    } else if (this.#sizing === 'no') this.#askForSize();
    else this.retry(UNKNOWN_SIZE);
  }

  protected override acceptBody(chunk: Uint8Array): void {
    const known = this.position - this.#replyPosition;
    this.#replyPosition += chunk.length;
    this.context.meter.bytes += chunk.length;
    if (this.#replyPosition > (this.version?.size ?? 0)) {
      this.retry(alteredBody('it is longer than the object'));
    } else if (known < chunk.length) this.deliver(known > 0 ? chunk.subarray(known) : chunk);
  }

  /** Gives the sink the bytes at `position`. */
  protected deliver(chunk: Uint8Array): void {
    this.position += chunk.length;
    this.noteProgress();
    try {
      this.#sink.write(chunk);
    } catch (error) {
      this.fail(error);
    }
  }

  protected acceptEnd(): void {
    const wasSizing = this.#sizing === 'now';
    if (wasSizing) this.#sizing = 'done';
    if (this.position === this.version?.size) this.succeed(this.version);
    else if (wasSizing) this.again();
    else this.retry({ code: 'IncompleteBody', detail: `the body ended at byte ${this.position}` });
  }

  protected override acceptErrorReply(failure: Failure): void {
    // The range begins at the end of the object, or of a shorter one that replaced it.
    if (failure.status === 416 && this.#sizing === 'no') this.#askForSize();
    else this.retry(failure);
  }

  protected override retry(failure: Failure): void {
    // Without an ETag, nothing could show that the rest of the body belongs to the same version.
    if (this.version?.etag === '' && this.position > 0) this.giveUp(failure, failure.kind ?? 'passing');
    else super.retry(failure);
  }

  #askForSize(): void {
    this.#sizing = 'now';
    this.again();
  }

  #acceptVersion(version: ObjectVersion, encoding: string | undefined): void {
    const mismatch = this.#checkVersion(version, encoding);
    if (mismatch) this.retry(mismatch);
    else if (!this.version) {
      this.version = version;
      this.encoding = encoding;
      try {
        this.#sink.begin?.(version);
      } catch (error) {
        this.fail(error);
      }
    }
  }

  #checkVersion({ etag, size }: ObjectVersion, encoding: string | undefined): Failure | undefined {
    if (etag.startsWith('W/')) return alteredBody('its ETag is weak');
    const mismatch = etagMismatch(this.version?.etag ?? this.request.etag, etag);
    if (mismatch) return mismatch;
    if (this.version && encoding !== this.encoding) return alteredBody('its Content-Encoding varies');
    if (this.version && size !== this.version.size) {
      return { code: 'PreconditionFailed', detail: `the size is ${size}, not ${this.version.size}` };
    }
    if (this.position <= size) return undefined;
    return { code: 'InvalidRange', kind: 'rejected', detail: `byte ${this.position} is past its ${size} bytes` };
  }
}

const CONTENT_RANGE = headerName('content-range');

function alteredBody(sign: string): Failure {
  const detail = `the store or a proxy seems to compress or decompress the body: ${sign}`;
  return { code: 'AlteredBody', kind: 'rejected', detail };
}

/** Where a reply's body lies in the object. */
export interface Extent {
  readonly first: number;
  /** The size of the whole object. It is undefined if the reply has neither a length nor a range. */
  readonly size: number | undefined;
}

/** Returns undefined if the reply contradicts itself. */
function extentOf(head: ReplyHead): Extent | undefined {
  const range = head.get(CONTENT_RANGE);
  if (range === undefined) return head.status === 200 ? { first: 0, size: head.contentLength } : undefined;
  const [first = Number.NaN, last = Number.NaN, size = Number.NaN] =
    /^bytes (\d+)-(\d+)\/(\d+)$/.exec(range)?.slice(1).map(parseCount) ?? [];
  const length = last - first + 1;
  return length > 0 && last < size && length === (head.contentLength ?? length) ? { first, size } : undefined;
}

/** An ETag that is not valid in a header is not sent, and only `etagMismatch` checks it. */
function ifMatchFor(etag: string | undefined): string | undefined {
  return etag && !/[^!#-~]/.test(etag) ? `"${etag}"` : undefined;
}
