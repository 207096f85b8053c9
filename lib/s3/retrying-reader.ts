import type { Failure } from './failure.ts';
import { fullHeadOf } from './object-fields.ts';
import type {
  BodySink,
  FullHead,
  ListedObject,
  ListPage,
  ListRequest,
  ObjectHead,
  ObjectReader,
  ObjectRequest,
  ObjectVersion,
  ReadRequest,
  VersionListRequest,
  VersionPage,
} from './object-reader.ts';
import { faultOfAbsence, faultOfRead, needsNoRecheck, type Recheck, unambiguousStartOf } from './reply-checks.ts';
import type { ReplyHead } from './reply-head.ts';
import type { RequestContext } from './requests/context.ts';
import { GetObjectRequest } from './requests/get.ts';
import { HeadObjectRequest } from './requests/head.ts';
import { ListPageRequest } from './requests/list.ts';
import { MIN_SPLIT_BYTES, ParallelGetRequest } from './requests/parallel-get.ts';
import type { StreamingRequest } from './requests/streaming-request.ts';
import { S3Error } from './s3-error.ts';
import { parseListPage } from './xml/list-page.ts';
import { parseVersionPage } from './xml/version-page.ts';

/** Sends each read as a request with retries, through whichever transport its bucket needs, and checks the reply. */
export class RetryingReader implements ObjectReader {
  readonly #context: RequestContext;

  constructor(context: RequestContext) {
    this.#context = context;
  }

  get concurrency(): number {
    return this.#context.limiter.limit.current;
  }

  list(request: ListRequest): Promise<ListPage> {
    return (
      refuseInvalidListing(request, request.startAfter) ??
      new ListPageRequest(this.#context, { operation: 'ListObjectsV2', list: request }, parseListPage).run()
    );
  }

  listVersions(request: VersionListRequest): Promise<VersionPage> {
    return (
      refuseInvalidListing(request, request.after?.key) ??
      new ListPageRequest(this.#context, { operation: 'ListObjectVersions', list: request }, parseVersionPage).run()
    );
  }

  head(request: ObjectRequest): Promise<ObjectHead> {
    return refuseIfInvalid(request) ?? this.#runChecked(new HeadObjectRequest(this.#context, request), request);
  }

  async fullHead(request: ObjectRequest): Promise<FullHead> {
    const operation = new HeadObjectRequest(this.#context, request);
    const object = await (refuseIfInvalid(request) ?? this.#runChecked(operation, request));
    return fullHeadOf(object, operation.head as ReplyHead);
  }

  read(request: ReadRequest, sink: BodySink): Promise<ObjectVersion> {
    // Parallel ranges help only with a huge object.
    const Get = (request.listed?.size ?? Infinity) < MIN_SPLIT_BYTES ? GetObjectRequest : ParallelGetRequest;
    return refuseIfInvalid(request) ?? this.#runChecked(new Get(this.#context, request, sink), request);
  }

  close(): void {
    this.#context.close();
  }

  /** Returns the result only if the reply checks show that it is the store's answer about this object. */
  #runChecked<T extends ObjectVersion>(operation: StreamingRequest<T>, request: ObjectRequest): Promise<T> {
    const isHeadOnly = operation instanceof HeadObjectRequest;
    return operation.run(this.#context.limiter).then(
      (version) => {
        const reply = { version, head: operation.head as ReplyHead, isHeadOnly };
        if (needsNoRecheck(request, reply)) return version;
        return throwFault(operation, faultOfRead(request, reply, this.#recheckOf(request))).then(() => version);
      },
      async (error: unknown) => {
        const code = error instanceof S3Error && error.kind === 'missing' ? error.code : '';
        // S3's own reply to a HEAD has no body, and so no code.
        const isUnclear = code === 'WebPage' || (code === 'NotFound' && !isHeadOnly);
        if (isUnclear) await throwFault(operation, faultOfAbsence(code, this.#recheckOf(request)));
        throw error;
      },
    );
  }

  #recheckOf({ bucket, key, rateLimiter, signal }: ObjectRequest): Recheck {
    return {
      head: () => new HeadObjectRequest(this.#context, { bucket, key, rateLimiter, signal }).run(this.#context.limiter),
      list: () =>
        this.#findListed(bucket, key, signal).catch((error: unknown) => {
          if (error instanceof S3Error && error.code === 'AccessDenied') return 'denied' as const;
          throw error;
        }),
    };
  }

  async #findListed(bucket: string, key: string, signal?: AbortSignal): Promise<ListedObject | undefined> {
    const prefix = unambiguousStartOf(key);
    const justBefore = key.replace(/.$/su, '');
    const request = prefix === key ? { prefix, pageSize: 1 } : { prefix, startAfter: justBefore };
    let page = await this.list({ bucket, ...request, signal });
    for (let pages = 1; ; pages++) {
      const found = page.objects.find((object) => object.key === key);
      const last = page.objects.at(-1)?.key ?? '';
      const isPast = Buffer.compare(Buffer.from(last), Buffer.from(key)) > 0;
      if (found || isPast || !page.nextToken || pages === MAX_PAGES) return found;
      page = await this.list({ bucket, ...request, continuationToken: page.nextToken, signal });
    }
  }
}

/** A store may send empty pages before the one that holds a key. */
const MAX_PAGES = 100;

async function throwFault<T>(operation: StreamingRequest<T>, check: Promise<Failure | undefined>): Promise<void> {
  const fault = await check;
  if (fault) throw operation.errorOf(fault);
}

const LONE_SURROGATE = /\p{Surrogate}/u;

function refuseInvalidListing({ bucket, prefix, delimiter }: ListRequest, after = ''): Promise<never> | undefined {
  if (!LONE_SURROGATE.test(`${prefix} ${delimiter} ${after}`)) return undefined;
  return refuse(bucket, prefix, 'the prefix, delimiter and first key must be valid Unicode');
}

function refuseIfInvalid({ bucket, key, etag, offset = 0 }: ReadRequest): Promise<never> | undefined {
  // An empty key would address the bucket, and its listing would be mistaken for the object.
  if (key === '' || LONE_SURROGATE.test(key)) return refuse(bucket, key, 'a key must be valid Unicode and not empty');
  if (offset === 0 || (Number.isSafeInteger(offset) && offset > 0 && etag)) return undefined;
  return refuse(bucket, key, 'an offset must be a whole number of bytes, and needs the ETag');
}

function refuse(bucket: string, key: string, rule: string): Promise<never> {
  const message = `Cannot read ${JSON.stringify(`s3://${bucket}/${key}`)}: ${rule}.`;
  return Promise.reject(new S3Error(message, { kind: 'rejected', code: 'InvalidArgument' }));
}
