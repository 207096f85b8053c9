import { hash } from 'node:crypto';
import type { ApiReply, ApiRequest, RequestHeaders } from '../api-request.ts';
import type { Connection } from '../connection.ts';

/** Where an object is to go, and its metadata, content headers, tags, storage class and encryption. */
export interface NewObject {
  readonly bucket: string;
  readonly key: string;
  readonly headers?: RequestHeaders;
}

/** With `IfNoneMatch`, a write fails if the key is taken. With `IfMatch`, it fails unless the key has that ETag. */
export interface WriteCondition {
  readonly IfNoneMatch?: '*';
  readonly IfMatch?: string;
}

export function conditionHeaders(condition?: WriteCondition): RequestHeaders {
  return { 'if-none-match': condition?.IfNoneMatch, 'if-match': condition?.IfMatch };
}

/** Returns a body with its MD5, which every store checks. */
export function withMd5(body: Buffer, headers?: RequestHeaders): Pick<ApiRequest, 'body' | 'headers'> {
  return { body, headers: { ...headers, 'content-md5': hash('md5', body, 'base64') } };
}

/** Stores bytes that are in memory, with one request. */
export function putObject(
  connection: Connection,
  { bucket, key, headers }: NewObject,
  body: Buffer,
  condition?: WriteCondition,
): Promise<ApiReply> {
  const type = headers?.['content-type'] ?? 'application/octet-stream';
  const all = { ...headers, 'content-type': type, ...conditionHeaders(condition) };
  return connection.request({ operation: 'PutObject', bucket, key, ...withMd5(body, all) });
}
