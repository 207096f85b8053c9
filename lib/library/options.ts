import type { S3Client } from '@aws-sdk/client-s3';
import type { ConnectionSettings } from '../s3/connection.ts';

export interface Progress {
  /** The number of results so far, or of objects that were hashed or loaded. */
  readonly objects: number;
  /** The bytes moved so far. If the function moves none, this is the total size of the objects. */
  readonly bytes: number;
}

/** The options that every function takes. The standard AWS configuration fills in what is left out. */
export interface Options extends ConnectionSettings {
  /** Your own client, for its credentials, region and middleware. It is left open. Reads take more CPU through it. */
  readonly client?: S3Client;
  /** Stops the work. The iterable or the promise then throws the signal's reason. */
  readonly signal?: AbortSignal;
  /** This is called a few times a second, and once at the end. */
  readonly onProgress?: (progress: Progress) => void;
}

export interface WarningOptions extends Options {
  /** Receives each warning that the CLI would print. */
  readonly onWarning?: (message: string) => void;
}

export interface ObjectName {
  readonly bucket: string;
  readonly key: string;
}

export type Many<T> = AsyncIterable<T> | Iterable<T>;
