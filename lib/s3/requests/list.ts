import { type Failure, failureOf } from '../failure.ts';
import { MAX_PAGE_BYTES } from '../limits.ts';
import type { ListPage, VersionPage } from '../object-reader.ts';
import { CONTENT_ENCODING, headerName, type ReplyHead } from '../reply-head.ts';
import type { WireRequest } from '../transport.ts';
import { BodyBuffer } from './buffers.ts';
import type { RequestContext } from './context.ts';
import { StreamingRequest } from './streaming-request.ts';

const SERVER = headerName('server');
/**
 * These stores mishandle start-after. After `logs/1`, MinIO may end a listing early if `logs-old/` exists. After
 * `logs`, SeaweedFS leaves out all of `logs/`. No single reply shows either fault, and both page correctly by tokens.
 */
const MISHANDLING_START_AFTER = /minio|seaweedfs/i;
const TOO_LARGE: Failure = { code: 'ReplyTooLarge', detail: `a page is over ${MAX_PAGE_BYTES} bytes` };

type ListWireRequest = Extract<WireRequest, { readonly list: unknown }>;

/** Requests one page of objects or of versions. */
export class ListPageRequest<Page extends ListPage | VersionPage> extends StreamingRequest<Page> {
  readonly #request: ListWireRequest;
  readonly #parse: (bytes: Buffer) => Page;
  #body!: BodyBuffer;

  constructor(context: RequestContext, request: ListWireRequest, parse: (bytes: Buffer) => Page) {
    const { bucket, prefix, signal } = request.list;
    super(context, request.operation, { bucket, key: prefix, signal }, context.listTimeouts);
    this.#request = request;
    this.#parse = parse;
  }

  protected wireRequest(): WireRequest {
    return this.#request;
  }

  protected acceptHead(head: ReplyHead): void {
    const encoding = head.get(CONTENT_ENCODING) ?? '';
    this.#body = new BodyBuffer(MAX_PAGE_BYTES);
    if ((head.contentLength ?? 0) > MAX_PAGE_BYTES) this.retry(TOO_LARGE);
    else if (/gzip|deflate|\bbr\b|zstd|compress/i.test(encoding)) {
      this.retry({ code: 'CompressedListing', detail: `Content-Encoding: ${encoding}` });
    }
  }

  protected override acceptBody(chunk: Uint8Array): void {
    if (!this.#body.append(chunk)) this.retry(TOO_LARGE);
  }

  protected acceptEnd(): void {
    try {
      const page = this.#body.consume(this.#parse);
      this.succeed(this.#needsTokens(page) ? { ...page, needsTokens: true } : page);
    } catch (error) {
      this.retry(failureOf(error));
    }
  }

  /** A proxy may hide the Server header. MinIO can still be recognized by its tokens, and users can set a variable. */
  #needsTokens(page: ListPage | VersionPage): boolean {
    const { route } = this;
    if (!route) return false;
    const token = 'versions' in page ? Buffer.from(page.next?.key ?? '') : Buffer.from(page.nextToken ?? '', 'base64');
    route.needsTokens ||=
      process.env.BUCKETSUM_LISTING === 'serial' ||
      MISHANDLING_START_AFTER.test(this.head?.get(SERVER) ?? '') ||
      token.includes('[minio_cache:');
    return route.needsTokens;
  }

  protected override acceptErrorReply(failure: Failure): void {
    this.retry(failure.code === 'NotFound' ? { ...failure, code: 'NoSuchBucket' } : failure);
  }
}
