import type { S3Client } from '@aws-sdk/client-s3';
import type { ApiReply, ApiRequest } from './api-request.ts';
import type { ObjectReader } from './object-reader.ts';

/** These settings are plain data, so that a worker thread can get a copy. The AWS configuration fills in the rest. */
export interface ConnectionSettings {
  readonly profile?: string;
  readonly region?: string;
  /** A custom endpoint, addressed path-style. */
  readonly endpointUrl?: string;
  readonly requesterPays?: boolean;
  /** False sends requests without credentials, for a public bucket. */
  readonly signRequest?: boolean;
  /** The server-side encryption that every new object asks for. Without it, the bucket's default applies. */
  readonly sse?: 'AES256' | 'aws:kms';
  /** With `sse: 'aws:kms'`, the KMS key. */
  readonly sseKmsKeyId?: string;
  /** The maximum number of HEADs and reads in flight. Without it, the reader tunes its own limit. */
  readonly concurrency?: number;
  /** How many more attempts a request gets after its first. */
  readonly retries?: number;
  /** A request may take this many times the usual latency to answer. */
  readonly latencyFactor?: number;
  /** A body may take this many times as long as the usual bandwidth suggests. */
  readonly bandwidthFactor?: number;
}

/** How one request went, over all of its attempts. */
export interface RequestReport {
  readonly operation: string;
  readonly bucket: string;
  readonly key: string;
  readonly attempts: number;
  readonly bytes: number;
  readonly lastAttemptMs: number;
  readonly totalMs: number;
  readonly estimate: { readonly latencyMs: number; readonly bytesPerSecond: number };
  /** The error's code, if the request failed. */
  readonly error?: string;
}

export interface ConnectionOptions extends ConnectionSettings {
  /** The caller's own client: its credentials, region and endpoint are used, and it is left open. */
  readonly client?: S3Client;
  readonly onRequest?: (report: RequestReport) => void;
}

/** Describes a read through the SDK, for its timeout, its errors and its report. */
export interface SdkRequestInfo {
  readonly operation: string;
  readonly bucket: string;
  readonly key?: string;
  /** The number of bytes that the request moves. More bytes get a longer timeout. */
  readonly bytes?: number;
  readonly signal?: AbortSignal;
}

/** A connection to one store. All code that talks to that store shares it. */
export interface Connection {
  readonly reader: ObjectReader;
  /** The store's address, normalized so that different spellings are equal. */
  readonly endpoint: string;
  /** This is false for a store that refuses S3's newer checksum headers. Writes then carry Content-MD5. */
  readonly sendsChecksums: boolean;
  /** The time by the store's clock, once a read or a listing has been answered. */
  now(): number;
  /** Sends a request under the reader's retries and timeouts, and checks its reply. Failures are `S3Error`s. */
  request(request: ApiRequest): Promise<ApiReply>;
  /**
   * Runs `attempt` under the reader's retries and timeouts, with a client for the bucket's region that does not retry
   * by itself. `attempt` must pass `abortSignal` on, and be safe to repeat. Failures are `S3Error`s. Its reply is
   * not checked, so a write must use `request`.
   */
  send<T>(call: SdkRequestInfo, attempt: (client: S3Client, abortSignal: AbortSignal) => Promise<T>): Promise<T>;
  /** The bucket's region, or undefined on a store that does not tell. */
  regionOf(bucket: string): Promise<string | undefined>;
  /** Lowers the reader's concurrency for good, and resolves once no more than `most` requests are in flight. */
  lowerConcurrency(most: number): Promise<void>;
  close(): void;
}
