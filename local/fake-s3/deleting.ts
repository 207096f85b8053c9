import { createHash } from 'node:crypto';
import type { MemoryBucket } from './bucket.ts';
import { deleteVersion, writing } from './objects.ts';
import { ErrorReply, type Operation, type Reply, type S3Request, xmlReply } from './protocol.ts';
import { element } from './xml.ts';

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/** The text is trimmed, as the parsers of some stores do. */
function textOf(xml: string, name: string): string | undefined {
  return new RegExp(`<${name}>(.*?)</${name}>`, 's')
    .exec(xml)?.[1]
    ?.replace(/&(#x)?(\w+);/g, (_, hex, entity) =>
      hex ? String.fromCodePoint(Number(`0x${entity}`)) : (ENTITIES[entity] ?? ''),
    )
    .trim();
}

const ENTRY = /<Object>.*?<\/Object>/gs;

/** Returns the keys of a DeleteObjects request, or undefined if it also names versions or conditions. */
export function keysToDelete(body: Buffer): string[] | undefined {
  const xml = body.toString();
  return /<(VersionId|ETag)>/.test(xml) ? undefined : xml.match(ENTRY)?.map((entry) => textOf(entry, 'Key') ?? '');
}

function deleteKey(bucket: MemoryBucket, key: string, etag?: string, versionId?: string): string | undefined {
  if (versionId) return deleteVersion(bucket, key, versionId) ? undefined : 'AccessDenied';
  const object = bucket.get(key);
  if (object?.denied) return 'AccessDenied';
  if (etag && !object) return 'NoSuchKey';
  if (etag && etag.replaceAll('"', '') !== object?.etag) return 'PreconditionFailed';
  bucket.remove(key);
  return undefined;
}

function deleteObjects({ headers, body }: S3Request, bucket: MemoryBucket): Reply {
  if (headers['content-md5'] !== createHash('md5').update(body).digest('base64'))
    throw new ErrorReply(400, 'InvalidDigest');
  const xml = body.toString().replace(/\r\n?/g, '\n');
  const entries = xml.match(ENTRY) ?? [];
  if (entries.length > 1000 || /[^\t\n -\ufffd\u{10000}-\u{10ffff}]/u.test(xml))
    throw new ErrorReply(400, 'MalformedXML');
  const results = entries.map((entry) => {
    const key = textOf(entry, 'Key') ?? '';
    const versionId = textOf(entry, 'VersionId');
    const code = deleteKey(bucket, key, textOf(entry, 'ETag'), versionId);
    const name = code ? 'Error' : 'Deleted';
    return `<${name}>${element('Key', key)}${element('VersionId', versionId)}${element('Code', code)}</${name}>`;
  });
  return xmlReply('DeleteResult', results);
}

function putVersioning({ body }: S3Request, bucket: MemoryBucket): Reply {
  if (textOf(body.toString(), 'Status') !== 'Enabled') throw new ErrorReply(501, 'NotImplemented');
  bucket.versioned = true;
  return { status: 200 };
}

export const deletingOperations: Operation[] = [
  {
    name: 'PutBucketVersioning',
    matches: ({ method, query }) => method === 'PUT' && 'versioning' in query,
    run: writing(putVersioning),
  },
  {
    name: 'DeleteObjects',
    matches: ({ method, query }) => method === 'POST' && 'delete' in query,
    run: writing(deleteObjects),
  },
  {
    name: 'GetBucketVersioning',
    matches: ({ method, query }) => method === 'GET' && 'versioning' in query,
    run: (_, bucket) =>
      xmlReply('VersioningConfiguration', [element('Status', bucket.versioned ? 'Enabled' : undefined)]),
  },
];
