import type { ReplyHead } from './reply-head.ts';
import type { XmlElement } from './xml/xml-element.ts';

/** The HTTP method of each operation whose reply is read whole. They are the writes, and the reads of settings. */
export const METHODS = {
  PutObject: 'PUT',
  CopyObject: 'PUT',
  DeleteObject: 'DELETE',
  DeleteObjects: 'POST',
  CreateMultipartUpload: 'POST',
  UploadPart: 'PUT',
  UploadPartCopy: 'PUT',
  CompleteMultipartUpload: 'POST',
  AbortMultipartUpload: 'DELETE',
  GetObjectTagging: 'GET',
  GetBucketVersioning: 'GET',
  GetBucketLifecycleConfiguration: 'GET',
} as const;

export type ApiOperation = keyof typeof METHODS;

/** Headers by their lower-case names, with one character for each byte. One that is undefined is not sent. */
export type RequestHeaders = Readonly<Record<string, string | undefined>>;

/** A body that is sent in pieces. */
export interface StreamedBody {
  readonly length: number;
  /** Yields the whole body, once for each attempt. If it throws, the request fails with that error. */
  chunks(): AsyncIterable<Buffer> | Iterable<Buffer>;
  /** Counts bytes as sent. A new attempt first takes back those of the last, with a negative number. */
  count(bytes: number): void;
}

/** One request in the terms of S3's REST API. It must be safe to repeat. */
export interface ApiRequest {
  readonly operation: ApiOperation;
  readonly bucket: string;
  /** The key is absent in a request about the bucket. */
  readonly key?: string;
  readonly query?: Readonly<Record<string, string | undefined>>;
  readonly headers?: RequestHeaders;
  readonly body?: Buffer | StreamedBody;
  /** The body's digest in hex, if it is known. Without it, the signature does not cover a streamed body. */
  readonly sha256?: string;
  /** The bytes that the store moves by itself before it answers. More bytes get a longer timeout. */
  readonly serverSideBytes?: number;
  readonly signal?: AbortSignal;
  /** Runs before each attempt but the first. If it throws, the request fails with that error. */
  readonly beforeRetry?: () => Promise<void>;
  /** Is called if the request fails although the store may have carried out one of its attempts. */
  readonly onDoubt?: () => void;
}

/** A successful reply that is in S3's form. */
export interface ApiReply {
  readonly head: ReplyHead;
  /** The root of the body. It is empty for an operation that does not answer in XML. */
  readonly xml: XmlElement;
}
