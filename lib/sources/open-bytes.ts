import { createReadStream } from 'node:fs';
import { addAbortSignal } from 'node:stream';
import type { Connection } from '../s3/connection.ts';
import { unquote } from '../s3/object-fields.ts';
import type { ObjectRequest } from '../s3/object-reader.ts';
import { S3Error } from '../s3/s3-error.ts';
import { formatS3Uri, isS3Uri, parseS3Uri } from '../s3/s3-uri.ts';
import { BucketsumError, codeOf, messageOf, UsageError } from '../support/errors.ts';

const RANGE_BYTES = 8 * 2 ** 20;
const CHUNK_BYTES = 64 * 1024;
const FILE_FAULTS: Record<string, string> = {
  ENOENT: 'there is no such file. Check the path',
  ENOTDIR: 'there is no such file. Check the path',
  EISDIR: 'it is a folder. Name a file',
  EACCES: 'permission is denied. Check who may read it',
};

/** What to call a location in a message. */
export function nameOf(location: string): string {
  return location === '-' ? 'standard input' : location;
}

/**
 * Yields the bytes of a path, an `s3://` URI, or `-` for standard input. It reads only as fast as they are taken. If
 * the location is missing or unreadable, the first read throws a `UsageError`.
 */
export function openBytes(connection: Connection, location: string, signal?: AbortSignal): AsyncGenerator<Buffer> {
  return isS3Uri(location) ? objectBytes(connection, location, signal) : fileBytes(location, signal);
}

/** Does what `openBytes` does for a path or standard input, which need no connection. */
export async function* fileBytes(location: string, signal?: AbortSignal): AsyncGenerator<Buffer> {
  const stream = location === '-' ? process.stdin : createReadStream(location);
  try {
    yield* signal ? addAbortSignal(signal, stream) : stream;
  } catch (cause) {
    signal?.throwIfAborted();
    const fault = FILE_FAULTS[codeOf(cause) ?? ''] ?? messageOf(cause);
    throw new UsageError(`Cannot read ${nameOf(location)}: ${fault}.`, { cause });
  }
}

async function* objectBytes(connection: Connection, location: string, signal?: AbortSignal): AsyncGenerator<Buffer> {
  const { bucket, prefix: key } = parseS3Uri(location);
  if (key === '' || key.endsWith('/')) throw new UsageError(`Cannot read ${location}: it is a folder. Name a file.`);
  const { size, etag } = await connection.reader.head({ bucket, key, signal }).catch((cause: unknown) => {
    if (!(cause instanceof S3Error)) throw cause;
    if (cause.kind === 'denied') throw new UsageError(cause.message, { cause });
    if (cause.kind !== 'missing') throw cause;
    throw new UsageError(`Cannot read ${location}: there is no such object. Check the bucket and key.`, { cause });
  });
  for (let start = 0; start < size; start += RANGE_BYTES) {
    const bytes = await readRange(
      connection,
      { bucket, key, etag, signal },
      start,
      Math.min(RANGE_BYTES, size - start),
    );
    for (let at = 0; at < bytes.length; at += CHUNK_BYTES) yield bytes.subarray(at, at + CHUNK_BYTES);
  }
}

/** The reader cannot pause a body, so each range is a request of its own, pinned to one version. */
async function readRange(
  connection: Connection,
  object: ObjectRequest,
  start: number,
  length: number,
): Promise<Buffer> {
  const { GetObjectCommand } = await import('@aws-sdk/client-s3');
  const { bucket, key, etag, signal } = object;
  const input = {
    Bucket: bucket,
    Key: key,
    IfMatch: etag ? `"${etag}"` : undefined,
    Range: `bytes=${start}-${start + length - 1}`,
  };
  const call = { operation: 'GetObject', bucket, key, bytes: length, signal };
  const bytes = await connection.send(call, async (client, abortSignal) => {
    const { Body, ETag, ContentRange, ContentLength } = await client.send(new GetObjectCommand(input), { abortSignal });
    const isRange = ContentRange ? ContentRange.startsWith(`bytes ${start}-`) : start === 0 && ContentLength === length;
    if (isRange && unquote(ETag ?? '') === etag) return Body?.transformToByteArray();
    await Body?.transformToWebStream().cancel();
    return undefined;
  });
  if (bytes?.length === length) return Buffer.from(bytes.buffer, bytes.byteOffset, length);
  throw new BucketsumError(
    `Cannot read ${formatS3Uri(bucket, key)}: it changed meanwhile, or the store ignores ranges. Try again, or use a local copy.`,
  );
}
