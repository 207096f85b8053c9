import type { RateLimiter } from '../support/rate-limiter.ts';

/** An object as a listing shows it. */
export interface ListedObject {
  readonly key: string;
  readonly size: number;
  /** The ETag has no quotes. It is never used as a digest. */
  readonly etag: string;
  /** ISO 8601, in UTC. */
  readonly lastModified: string;
  readonly storageClass: string;
  /** S3 seems to hold a SHA-256 of the whole object, which a HEAD would return. */
  readonly hasSha256?: boolean;
  readonly owner?: { readonly id: string; readonly displayName?: string };
}

export interface ListRequest {
  readonly bucket: string;
  readonly prefix: string;
  readonly delimiter?: string;
  readonly startAfter?: string;
  readonly continuationToken?: string;
  readonly pageSize?: number;
  readonly fetchOwner?: boolean;
  readonly signal?: AbortSignal;
}

/** One reply to a listing, with keys decoded and in the order that the store gave them. */
export interface ListPage {
  readonly objects: ListedObject[];
  readonly folders: string[];
  /** The token is absent on the last page. It is empty if the store says that more follows, but gives no token. */
  readonly nextToken?: string;
  /** This store may leave keys out of a listing that begins with start-after. */
  readonly needsTokens?: true;
}

/** A version or a delete marker as a listing shows it. A delete marker has size 0, and no ETag or storage class. */
export interface VersionEntry extends ListedObject {
  /** This is "null" for an object that was written without versioning. */
  readonly versionId: string;
  readonly isLatest: boolean;
  readonly deleteMarker: boolean;
}

/** A place in a listing of versions. With an empty version id, it lies after all versions of the key. */
export interface VersionMarker {
  readonly key: string;
  readonly versionId: string;
}

export interface VersionListRequest extends Omit<ListRequest, 'startAfter' | 'continuationToken' | 'fetchOwner'> {
  readonly after?: VersionMarker;
}

/** One reply to a listing of versions, with keys decoded and in the order that the store gave them. */
export interface VersionPage extends Pick<ListPage, 'folders' | 'needsTokens'> {
  readonly versions: VersionEntry[];
  /** This is absent on the last page. Its key is empty if the store says that more follows, but not where. */
  readonly next?: VersionMarker;
}

/** What a listing, an inventory or an earlier reply said about an object. What it did not say is absent or empty. */
export type ListedVersion = Partial<Pick<ListedObject, 'size' | 'etag' | 'lastModified'>>;

export interface ObjectRequest {
  readonly bucket: string;
  readonly key: string;
  /** A reply with another version is accepted only if a new listing of the key confirms that version. */
  readonly listed?: ListedVersion;
  /** Fails as `changed` unless the object has this ETag, even on a store that ignores If-Match. */
  readonly etag?: string;
  /** Every request waits for its turn here, including retries and ranges. */
  readonly rateLimiter?: RateLimiter;
  readonly signal?: AbortSignal;
}

export interface ReadRequest extends ObjectRequest {
  /** The first byte to read. It needs `etag` to be set too. */
  readonly offset?: number;
}

/** One version of an object. */
export interface ObjectVersion {
  /** The size of the whole object, even if only a part of it was read. */
  readonly size: number;
  readonly etag: string;
  /** ISO 8601, in UTC; empty if the store gave none. */
  readonly lastModified: string;
  readonly versionId?: string;
}

export interface ObjectHead extends ObjectVersion {
  readonly storageClass: string;
  readonly contentType?: string;
  /** User metadata, by lower-case name without `x-amz-meta-`. */
  readonly metadata: Record<string, string>;
  /** Cache-Control, Content-Disposition, Content-Encoding, Content-Language and Expires, by lower-case name. */
  readonly contentHeaders: Record<string, string>;
  /** The stored SHA-256 in hex, only if it covers the whole object. */
  readonly sha256?: string;
}

/** The fields of a HEAD that only copying and pruning need. */
export interface FullHead extends ObjectHead {
  /** `AES256`, `aws:kms` and the like. Absent if the object is not encrypted. */
  readonly encryption?: string;
  readonly kmsKeyId?: string;
  readonly hasBucketKey: boolean;
  /** Where the bucket's website sends requests for this object. */
  readonly redirectLocation?: string;
  /** When a lifecycle rule will delete the object, in milliseconds since 1970. Infinite if none will. */
  readonly expiresAt: number;
  /** The object is in an archive tier of Intelligent-Tiering. */
  readonly isInArchiveTier: boolean;
  /** `REPLICA` for a replica; `COMPLETED`, `PENDING` or `FAILED` for the source of one. */
  readonly replication?: string;
  /** User metadata and the content headers exactly as they were sent, with one character for each byte. */
  readonly rawMetadata: Record<string, string>;
  readonly rawHeaders: Record<string, string>;
}

/**
 * Receives the stored bytes of one version of an object, in order and exactly once, however often the body broke off.
 */
export interface BodySink {
  /** Called once, before any bytes. */
  begin?(version: ObjectVersion): void;
  /** The chunk is only valid during the call. */
  write(chunk: Uint8Array): void;
}

/** Reads from S3, with retries and timeouts. Failures are `S3Error`s, or the reason of an aborted signal. */
export interface ObjectReader {
  /** How many HEADs and reads to keep in flight right now. Any more than that have to wait. */
  readonly concurrency: number;
  list(request: ListRequest): Promise<ListPage>;
  listVersions(request: VersionListRequest): Promise<VersionPage>;
  head(request: ObjectRequest): Promise<ObjectHead>;
  fullHead(request: ObjectRequest): Promise<FullHead>;
  /** Resolves once the sink has had every byte. Fails as `changed` if the object was overwritten midway. */
  read(request: ReadRequest, sink: BodySink): Promise<ObjectVersion>;
  close(): void;
}
