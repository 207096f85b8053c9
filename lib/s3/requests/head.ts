import type { AwsCredentials } from '../config/credentials.ts';
import { type Failure, kindOf } from '../failure.ts';
import { objectHeadOf } from '../object-fields.ts';
import type { ObjectHead, ObjectRequest } from '../object-reader.ts';
import { etagMismatch } from '../reply-checks.ts';
import { BUCKET_REGION, type ReplyHead } from '../reply-head.ts';
import type { S3ErrorKind } from '../s3-error.ts';
import type { WireRequest } from '../transport.ts';
import type { RequestContext } from './context.ts';
import { StreamingRequest } from './streaming-request.ts';

/**
 * The error reply to a HEAD has no body, so bad credentials look like a denied key, and a missing bucket looks like a
 * missing key. Where that matters, this request sends a GET for one byte to learn the reason.
 */
export class HeadObjectRequest extends StreamingRequest<ObjectHead> {
  readonly #request: ObjectRequest;
  #isAskingWhy = false;
  /** The reason is asked for once for each set of credentials, because renewed ones may expire too. */
  #refusedCredentials: AwsCredentials | undefined;
  #withChecksum = true;
  #object!: ObjectHead;

  constructor(context: RequestContext, request: ObjectRequest) {
    super(context, 'HeadObject', request, context.objectTimeouts);
    this.#request = request;
  }

  protected wireRequest(): WireRequest {
    const { key } = this.#request;
    if (this.#isAskingWhy) return { operation: 'GetObject', key, range: 'bytes=0-0' };
    return { operation: 'HeadObject', key, withChecksum: this.#withChecksum };
  }

  protected acceptHead(head: ReplyHead): void {
    if (this.#isAskingWhy) this.#headAgain();
    // Some stores leave out a length of 0. The reply checks make sure that the object really is empty.
    else this.#object = objectHeadOf(head, head.contentLength ?? 0);
  }

  protected acceptEnd(): void {
    const mismatch = etagMismatch(this.#request.etag, this.#object.etag);
    if (mismatch) this.retry(mismatch);
    else this.succeed(this.#object);
  }

  protected override giveUp(failure: Failure, kind: S3ErrorKind): void {
    if (!this.#isAskingWhy && this.credentials !== this.#refusedCredentials && this.#isUnclear(failure)) this.#askWhy();
    else if (this.#isAskingWhy && concernsOnlyBytes(failure)) {
      // Reading the checksum of a KMS-encrypted object needs access to the KMS key. The other headers do not.
      this.#withChecksum = !concernsKms(failure);
      this.#headAgain();
    } else super.giveUp(failure, kind);
  }

  #isUnclear({ status }: Failure): boolean {
    return status === 301 || status === 400 || status === 403 || (status === 404 && !this.route?.bucketExists);
  }

  #askWhy(): void {
    this.#refusedCredentials = this.credentials;
    this.#isAskingWhy = true;
    this.again();
  }

  #headAgain(): void {
    this.#isAskingWhy = false;
    this.again();
  }
}

/** A GET can fail in ways that a HEAD of the same object would not. */
function concernsOnlyBytes(failure: Failure): boolean {
  return failure.status === 416 || kindOf(failure) === 'archived' || concernsKms(failure);
}

function concernsKms({ code, detail = '' }: Failure): boolean {
  return /\bkms\b/i.test(`${code} ${detail}`);
}

/** Asks for a bucket's region. S3 gives it even to a caller that may not list the bucket. */
export class HeadBucketRequest extends StreamingRequest<string | undefined> {
  #region: string | undefined;

  constructor(context: RequestContext, bucket: string) {
    super(context, 'HeadBucket', { bucket }, context.objectTimeouts);
  }

  protected wireRequest(): WireRequest {
    return { operation: 'HeadBucket' };
  }

  protected acceptHead(head: ReplyHead): void {
    this.#region = head.get(BUCKET_REGION);
  }

  protected acceptEnd(): void {
    this.succeed(this.#region || undefined);
  }

  protected override acceptErrorReply(failure: Failure): void {
    if (failure.status === 404) this.retry({ ...failure, code: 'NoSuchBucket' });
    else if (!failure.region && kindOf(failure) === 'passing') this.retry(failure);
    else this.succeed(failure.region || undefined);
  }
}
