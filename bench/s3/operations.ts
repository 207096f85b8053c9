import type { IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';
import type { BenchObject, Bucket } from './bucket.ts';
import { listPage } from './list-page.ts';
import { StoredBucket } from './stored-bucket.ts';

export interface Reply {
  readonly status: number;
  readonly headers: Readonly<Record<string, string | number>>;
  readonly body: Iterable<Buffer>;
}

function text(content: string, headers: Reply['headers'] = {}, status = 200): Reply {
  const body = Buffer.from(content);
  return { status, headers: { ...headers, 'content-length': body.length }, body: [body] };
}

function failure(status: number, code: string): Reply {
  return text(`<Error><Code>${code}</Code></Error>`, {}, status);
}

function read({ size, etag, lastModified, body }: BenchObject, { method, headers: { range } }: IncomingMessage): Reply {
  const [, from, to] = /^bytes=(\d+)-(\d*)$/.exec(range ?? '') ?? [];
  const [first, end] = [Number(from ?? 0), to ? Math.min(size, Number(to) + 1) : size];
  const headers = {
    etag: `"${etag}"`,
    'last-modified': new Date(lastModified).toUTCString(),
    'content-type': 'application/octet-stream',
    'accept-ranges': 'bytes',
    'content-length': end - first,
    ...(range && { 'content-range': `bytes ${first}-${end - 1}/${size}` }),
  };
  return { status: range ? 206 : 200, headers, body: method === 'HEAD' ? [] : body(first, end) };
}

async function write(
  bucket: StoredBucket,
  key: string,
  query: URLSearchParams,
  request: IncomingMessage,
): Promise<Reply> {
  const contents = await buffer(request);
  if (query.has('uploads')) return text('<Result><UploadId>1</UploadId></Result>');
  if (query.has('uploadId')) {
    if (request.method === 'PUT') bucket.putPart(key, Number(query.get('partNumber')), contents);
    else bucket.joinParts(key);
    return text('<Result></Result>', { etag: '"part"' });
  }
  if (request.headers['if-none-match'] && bucket.get(key)) return failure(412, 'PreconditionFailed');
  return text('', { etag: `"${bucket.put(key, contents).etag}"` });
}

/** All bodies back to back, for the client that pays for no requests. */
function* everything(bucket: Bucket): Iterable<Buffer> {
  for (const { key, size } of bucket.from('')) yield* bucket.get(key)?.body(0, size) ?? [];
}

/** The few operations that a scan uses. Signatures are not checked. */
export function answer(buckets: ReadonlyMap<string, Bucket>, request: IncomingMessage): Reply | Promise<Reply> {
  // SQS: every message is accepted and dropped.
  if (request.headers['x-amz-target']) return text('{}');
  const [, name = '', path = '', search] = /^\/([^/?]*)\/?([^?]*)\??(.*)$/.exec(request.url ?? '') ?? [];
  const [bucket, key, query] = [buckets.get(name), decodeURIComponent(path), new URLSearchParams(search)];
  if (!bucket) return failure(404, 'NoSuchBucket');
  if (request.method !== 'GET' && request.method !== 'HEAD') {
    return bucket instanceof StoredBucket ? write(bucket, key, query, request) : failure(403, 'AccessDenied');
  }
  if (key) {
    const object = bucket.get(key);
    return object ? read(object, request) : failure(404, 'NoSuchKey');
  }
  if (query.has('everything')) return { status: 200, headers: {}, body: everything(bucket) };
  return text(listPage(bucket, query), { 'x-amz-bucket-region': 'us-east-1' });
}
