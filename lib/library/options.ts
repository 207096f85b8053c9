import type { S3Client } from '@aws-sdk/client-s3';
import type { ConnectionSettings } from '../s3/connection.ts';

export interface Progress {
  /** Results so far. */
  readonly objects: number;
  /** Bytes moved so far; where none are moved, the sizes of those objects. */
  readonly bytes: number;
}

/** What every function takes. What is left out comes from the standard AWS configuration. */
export interface Options extends ConnectionSettings {
  /** Your own client, for its credentials, region and middleware. It is left open. Reads take more CPU through it. */
  readonly client?: S3Client;
  /** Stops the work. The iterable then throws the signal's reason. */
  readonly signal?: AbortSignal;
  /** Called a few times a second, and once at the end. */
  readonly onProgress?: (progress: Progress) => void;
}

export interface ObjectName {
  readonly bucket: string;
  readonly key: string;
}

export type Many<T> = AsyncIterable<T> | Iterable<T>;
