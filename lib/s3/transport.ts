import type { ApiRequest } from './api-request.ts';
import type { Failure } from './failure.ts';
import type { ListRequest, VersionListRequest } from './object-reader.ts';
import type { ReplyHead } from './reply-head.ts';

export type WireRead =
  | { readonly operation: 'GetObject'; readonly key: string; readonly range?: string; readonly ifMatch?: string }
  | { readonly operation: 'HeadObject'; readonly key: string; readonly withChecksum: boolean }
  | { readonly operation: 'ListObjectsV2'; readonly list: ListRequest }
  | { readonly operation: 'ListObjectVersions'; readonly list: VersionListRequest }
  | { readonly operation: 'HeadBucket' };

/** A streamed body never throws. It ends early only after its exchange was cancelled. */
export type WireBody = Buffer | AsyncIterable<Buffer>;

export interface WireApiRequest extends Pick<ApiRequest, 'operation' | 'key' | 'query' | 'sha256'> {
  /** These are known to be valid, and include the body's length. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: WireBody;
}

export type WireRequest = WireRead | WireApiRequest;

/** Receives one reply of any status. It ends with `onEnd` or `onFailure`. These methods must not throw. */
export interface ReplyHandler {
  onHead(head: ReplyHead): void;
  /** The chunk is only valid during the call. */
  onBody(chunk: Uint8Array): void;
  onEnd(): void;
  onFailure(failure: Failure): void;
}

/** One attempt in flight. */
export interface Exchange {
  /** This is false while the server is known not to have accepted the connection yet. */
  readonly connected: boolean;
  /** The handler is not called after this. Do not call it once the reply has ended or failed. */
  cancel(): void;
}

/** Makes single attempts on one bucket: no retries, no timeouts. The handler is never called before `start` returns. */
export interface Transport {
  start(request: WireRequest, handler: ReplyHandler): Exchange;
}

export interface BucketAddress {
  readonly url: URL;
  /** Its requests are signed differently from a bucket's, as they are for an access point. */
  readonly needsSdk: boolean;
  readonly signingRegion: string;
}
