// Turns one object into its row, by downloading it or by asking for the checksum that the store holds.
import { FOREIGN_REPLIES } from '../../s3/failure.ts';
import { explainCode } from '../../s3/failure-message.ts';
import type { ListedVersion, ObjectReader, ObjectVersion } from '../../s3/object-reader.ts';
import { isListedVersion } from '../../s3/reply-checks.ts';
import { objectError, reasonOf, type S3Error } from '../../s3/s3-error.ts';
import type { ProgressCounters } from '../../support/progress.ts';
import { RateLimiter } from '../../support/rate-limiter.ts';
import { type CreateResumableSha256, NativeSha256, type Sha256 } from '../../support/sha256.ts';
import type { HashedRow, Row, UnhashedRow } from '../format/rows.ts';

/** An object that is overwritten during a read is read again from its first byte, at most this many times. */
const MAX_RESTARTS = 2;

export interface HashContext {
  readonly reader: ObjectReader;
  readonly bucket: string;
  /** Bytes are counted as they arrive. */
  readonly counters: Pick<ProgressCounters, 'bytes'>;
  readonly rateLimiter?: RateLimiter;
  readonly signal: AbortSignal;
}

/** A hasher may catch up on the time that it spends between two batches, but no more. */
const BURST_SECONDS = 0.25;

/** Returns the limiter for this many reads a second. Without a number, or with 0, there is no limit. */
export function readLimiterOf(readsPerSecond: number | undefined): RateLimiter | undefined {
  return readsPerSecond ? RateLimiter.of(readsPerSecond, BURST_SECONDS) : undefined;
}

/** A key, and whatever a listing has said about its object. */
export interface ObjectToHash extends ListedVersion {
  readonly key: string;
}

/** How far one version of an object has been hashed. Working files and queue messages store these fields. */
export interface PartialHash {
  readonly key: string;
  readonly etag: string;
  readonly offset: number;
  readonly state: string;
  readonly restarts: number;
}

export interface ResumeOptions {
  readonly createHash: CreateResumableSha256;
  readonly from?: PartialHash;
}

/** The read was stopped by `error`, or by the signal if there is no error. A later attempt may get further. */
export interface Interrupted {
  readonly error?: S3Error;
  readonly partial?: PartialHash;
}

export function isInterrupted(result: Row | Interrupted): result is Interrupted {
  return !('key' in result);
}

/**
 * Downloads and hashes one object. It throws only for a failure that would stop every other object too. With `resume`,
 * an interrupted read returns the state of its hash, from which another process can continue.
 */
export async function hashObject(
  context: HashContext,
  listed: ObjectToHash,
  resume?: ResumeOptions,
): Promise<Row | Interrupted> {
  const { key } = listed;
  const { reader, bucket, counters, rateLimiter, signal } = context;
  let from = resume?.from;
  for (let restarts = from?.restarts ?? 0; ; restarts++) {
    const hash: Sha256 = resume ? await resume.createHash(from?.state) : new NativeSha256();
    let served: ObjectVersion | undefined;
    let offset = from?.offset ?? 0;
    const sink = {
      begin(version: ObjectVersion): void {
        served = version;
      },
      write(chunk: Uint8Array): void {
        hash.update(chunk);
        offset += chunk.length;
        counters.bytes += chunk.length;
      },
    };

    try {
      const request = { bucket, key, listed, etag: from?.etag, offset: from?.offset, rateLimiter, signal };
      const version = await reader.read(request, sink);
      return hashedRow(key, hash.hex(), version);
    } catch (failure) {
      // If the signal came just after the last byte, the digest is complete and there is no range left to resume.
      if (served?.size === offset && signal.aborted && isListedVersion(served, listed)) {
        return hashedRow(key, hash.hex(), served);
      }
      const error = signal.aborted ? undefined : objectError(failure);
      if (!error || isInconclusive(error)) {
        const state = hash.save?.();
        const etag = served?.etag;
        const canResume = state && etag && offset > 0 && offset !== served?.size;
        return { error, partial: canResume ? { key, etag, offset, state, restarts } : from };
      }
      if (error.kind !== 'changed' || restarts >= MAX_RESTARTS) return unhashedRow(key, error);
      from = undefined;
    }
  }
}

/** Sends a HEAD for the store's own SHA-256 of the whole object. Returns undefined if the store holds none. */
export async function readStoredChecksum(
  { reader, bucket, rateLimiter, signal }: HashContext,
  listed: ObjectToHash,
): Promise<Row | Interrupted | undefined> {
  const { key } = listed;
  try {
    const head = await reader.head({ bucket, key, listed, rateLimiter, signal });
    return head.sha256 ? hashedRow(key, head.sha256, head) : undefined;
  } catch (failure) {
    const error = signal.aborted ? undefined : objectError(failure);
    return !error || isInconclusive(error) ? { error } : unhashedRow(key, error);
  }
}

export function hashedRow(key: string, sha256: string, version: ObjectVersion): HashedRow {
  const { size, etag, lastModified, versionId = '' } = version;
  return { key, sha256, size, etag, lastModified, versionId };
}

export function unhashedRow(key: string, error: S3Error): UnhashedRow {
  return { key, reason: reasonOf(error), detail: explainCode(error.code) };
}

/** An inconclusive failure may come from the store or a gateway, and so says nothing about the object. */
function isInconclusive({ kind, code }: S3Error): boolean {
  return kind === 'passing' || FOREIGN_REPLIES.includes(code);
}
