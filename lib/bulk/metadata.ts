import { isUtf8 } from 'node:buffer';
import { setTimeout } from 'node:timers/promises';
import type { UnavailableKey } from '../listing/span.ts';
import { explainCode } from '../s3/failure-message.ts';
import type { ListedObject, ObjectHead, ObjectReader, ObjectRequest } from '../s3/object-reader.ts';
import { objectError, reasonAmong } from '../s3/s3-error.ts';
import type { Entries } from '../sources/source.ts';
import { mapStream } from '../support/concurrency.ts';

/** One page leads to a thousand HEADs, so a few requests keep the listing ahead. More would only fill memory. */
export const LISTING_CONCURRENCY = 8;

/** Results gather for this long, because passing each one on by itself costs more than making it. */
const GATHER_MS = 20;

export interface ObjectMetadata extends ObjectHead {
  readonly bucket: string;
  readonly key: string;
}

/** An object whose metadata could not be read. */
export interface MetadataFailure {
  readonly bucket: string;
  readonly key: string;
  /** The size that the source gave, if any. */
  readonly size?: number;
  readonly reason: 'missing' | 'denied' | 'error';
  /** The error's code, if a HEAD failed. */
  readonly detail?: string;
}

export type MetadataResult = ObjectMetadata | MetadataFailure;

export interface MetadataOptions {
  readonly bucket: string;
  readonly signal?: AbortSignal;
}

/**
 * Yields one result for each entry, in no particular order. It throws only for a failure that would stop every other
 * object too, and first yields the results that were ready.
 */
export async function* readMetadata(
  reader: Pick<ObjectReader, 'head' | 'concurrency'>,
  entries: AsyncIterable<Entries> | Iterable<Entries>,
  { bucket, signal }: MetadataOptions,
): AsyncGenerator<MetadataResult[]> {
  const describe = (entry: ListedObject | UnavailableKey): Promise<MetadataResult> => {
    const { key } = entry;
    if ('reason' in entry) return Promise.resolve({ bucket, key, reason: entry.reason });
    return describeObject(reader, { bucket, key, listed: entry, signal });
  };
  for await (const results of mapStream(batchesOf(entries), () => reader.concurrency, describe)) {
    yield results;
    await setTimeout(GATHER_MS);
  }
}

export function describeObject(reader: Pick<ObjectReader, 'head'>, request: ObjectRequest): Promise<MetadataResult> {
  return reader.head(request).then(
    (head) => resultOf(request.bucket, request.key, head),
    (error: unknown) => failureOf(request, error),
  );
}

async function* batchesOf(
  entries: AsyncIterable<Entries> | Iterable<Entries>,
): AsyncGenerator<(ListedObject | UnavailableKey)[]> {
  for await (const { objects, unavailable } of entries) {
    yield objects;
    if (unavailable) yield unavailable;
  }
}

function resultOf(bucket: string, key: string, head: ObjectHead): ObjectMetadata {
  const { size, etag, lastModified, storageClass, versionId, sha256, contentType, contentHeaders } = head;
  const metadata = decoded(head.metadata);
  return {
    bucket,
    key,
    size,
    etag,
    lastModified,
    storageClass,
    versionId,
    sha256,
    contentType,
    contentHeaders,
    metadata,
  };
}

function decoded(metadata: Record<string, string>): Record<string, string> {
  if (!Object.values(metadata).some((value) => value.startsWith('=?'))) return metadata;
  return Object.fromEntries(Object.entries(metadata).map(([name, value]) => [name, decodeWords(value)]));
}

function failureOf({ bucket, key, listed }: ObjectRequest, error: unknown): MetadataFailure {
  const failure = objectError(error);
  const reason = reasonAmong(failure, ['missing', 'denied']);
  return { bucket, key, size: listed?.size, reason, detail: explainCode(failure.code) };
}

const WORD = /=\?utf-8\?(?:b\?([A-Za-z0-9+/=]*)|q\?([!->@-~]*))\?=/gi;

function quotedBytes(text: string): Buffer {
  const unescaped = text
    .replaceAll('_', ' ')
    .replace(/=([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  return Buffer.from(unescaped, 'latin1');
}

/** S3 reads the bytes of an uploaded header as Latin-1, so text that was sent as UTF-8 comes back encoded twice. */
function asUploaded(text: string): string {
  const bytes = Buffer.from(text, 'latin1');
  return bytes.toString('latin1') === text && isUtf8(bytes) ? bytes.toString() : text;
}

/** Decodes a value that is not ASCII, which S3 gives as RFC 2047 words. Any other value stays as it is. */
export function decodeWords(value: string): string {
  if (!value.startsWith('=?') || value.replace(WORD, '').trim() !== '') return value;
  const words = Array.from(value.matchAll(WORD), ([, base64, quoted = '']) =>
    base64 === undefined ? quotedBytes(quoted) : Buffer.from(base64, 'base64'),
  );
  const bytes = Buffer.concat(words);
  return isUtf8(bytes) ? asUploaded(bytes.toString()) : value;
}
