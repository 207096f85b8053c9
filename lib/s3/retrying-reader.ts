import type { CallContext } from './calls/call-context.ts';
import { HeadCall } from './calls/head-call.ts';
import { ListCall } from './calls/list-call.ts';
import { SplittingReadCall } from './calls/splitting-read-call.ts';
import type {
  BodySink,
  ListPage,
  ListRequest,
  ObjectHead,
  ObjectReader,
  ObjectRequest,
  ObjectVersion,
  ReadRequest,
} from './object-reader.ts';
import { S3Error } from './s3-error.ts';

/** The one reader, above whichever transport each bucket needs. */
export class RetryingReader implements ObjectReader {
  private readonly context: CallContext;

  constructor(context: CallContext) {
    this.context = context;
  }

  get concurrency(): number {
    return this.context.gate.level.current;
  }

  list(request: ListRequest): Promise<ListPage> {
    const { prefix, delimiter, startAfter } = request;
    if (LONE_SURROGATE.test(`${prefix} ${delimiter} ${startAfter}`)) {
      return refuse(request.bucket, prefix, 'the prefix, delimiter and first key must be valid Unicode');
    }
    return new ListCall(this.context, request).run();
  }

  head(request: ObjectRequest): Promise<ObjectHead> {
    return refuseIfInvalid(request) ?? new HeadCall(this.context, request).run(this.context.gate);
  }

  read(request: ReadRequest, sink: BodySink): Promise<ObjectVersion> {
    return refuseIfInvalid(request) ?? new SplittingReadCall(this.context, request, sink).run(this.context.gate);
  }

  close(): void {
    this.context.close();
  }
}

const LONE_SURROGATE = /\p{Surrogate}/u;

function refuseIfInvalid({ bucket, key, etag, offset = 0 }: ReadRequest): Promise<never> | undefined {
  // An empty key would address the bucket, and its listing would pass for the object.
  if (key === '' || LONE_SURROGATE.test(key)) return refuse(bucket, key, 'a key must be valid Unicode and not empty');
  if (offset === 0 || (Number.isSafeInteger(offset) && offset > 0 && etag)) return undefined;
  return refuse(bucket, key, 'an offset must be a whole number of bytes, and needs the ETag');
}

function refuse(bucket: string, key: string, rule: string): Promise<never> {
  const message = `Cannot read ${JSON.stringify(`s3://${bucket}/${key}`)}: ${rule}.`;
  return Promise.reject(new S3Error(message, { kind: 'rejected', code: 'InvalidArgument' }));
}
