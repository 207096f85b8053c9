import type { Failure } from './failure.ts';
import type { ListRequest } from './object-reader.ts';
import type { ReplyHead } from './reply-head.ts';

export type WireRequest =
  | { readonly operation: 'GetObject'; readonly key: string; readonly range?: string; readonly ifMatch?: string }
  | { readonly operation: 'HeadObject'; readonly key: string; readonly withChecksum: boolean }
  | { readonly operation: 'ListObjectsV2'; readonly list: ListRequest }
  | { readonly operation: 'HeadBucket' };

/** Gets one reply, whatever its status, ending with `onEnd` or `onFailure`. Its methods do not throw. */
export interface ReplyHandler {
  onHead(head: ReplyHead): void;
  /** The chunk is only valid during the call. */
  onBody(chunk: Uint8Array): void;
  onEnd(): void;
  onFailure(failure: Failure): void;
}

/** One attempt in flight. */
export interface Exchange {
  /** False while the server is known not to have accepted the connection yet. */
  readonly connected: boolean;
  /** The handler hears nothing after this. Not to be called once the reply has ended or failed. */
  cancel(): void;
}

/** Makes single attempts on one bucket: no retries, no timeouts. The handler is never called before `start` returns. */
export interface Transport {
  start(request: WireRequest, handler: ReplyHandler): Exchange;
}

export interface BucketAddress {
  readonly url: URL;
  /** Requests to it are signed in another way than a bucket's, as for an access point. */
  readonly needsSdk: boolean;
  readonly signingRegion: string;
}
