import type { RequestHeaders } from '../../s3/api-request.ts';
import { encodeKey } from '../../s3/http/request-signer.ts';
import { isSameEtag, unquote } from '../../s3/object-fields.ts';
import type { FullHead, ListedObject } from '../../s3/object-reader.ts';
import { tagsOf } from '../../s3/operations/object-tags.ts';
import { conditionHeaders, type WriteCondition } from '../../s3/operations/put-object.ts';
import { S3Error } from '../../s3/s3-error.ts';
import { isArn, type S3Uri } from '../../s3/s3-uri.ts';
import { decideRead, isArchive } from '../../scan/read-policy.ts';
import { UNKNOWN_CLASS } from '../../sources/inventory/columns.ts';
import { describe, existingOfSize, isUpToDate } from '../transfer/existing.ts';
import { type Job, type PartSource, retryWhileChanging, writeInParts } from '../transfer/job.ts';
import { failed, type Outcome, skipped } from '../transfer/transfer.ts';

interface Options {
  readonly source: S3Uri;
  readonly includeInfrequentAccess?: boolean;
  readonly isFromInventory?: boolean;
}

/** Copies the listed version of an object or, if that is gone, the current one. */
export function copyObject(job: Job, listed: ListedObject, options: Options): Promise<Outcome> {
  const object = { ...listed, bucket: options.source.bucket };
  const isChange = (error: unknown): boolean => error instanceof S3Error && error.kind === 'changed';
  return retryWhileChanging(job, isChange, async (attempt, isRestart) => {
    // An inventory may leave fields out. It may also be days old, and no If-Match would reveal that for a skipped
    // object.
    const isStale = isRestart || (options.isFromInventory && job.skipExisting);
    const isKnown = !isStale && object.etag !== '' && object.storageClass !== UNKNOWN_CLASS;
    return copyVersion(attempt, isKnown ? object : await currentVersion(job, object), options);
  });
}

async function currentVersion({ connection, signal }: Job, { bucket, key }: SourceObject): Promise<SourceObject> {
  const head = await connection.reader.head({ bucket, key, signal });
  return { ...head, bucket, key, hasSha256: head.sha256 !== undefined };
}

async function copyVersion(job: Job, object: SourceObject, options: Options): Promise<Outcome> {
  const { size, storageClass } = object;
  if (await isCopiedAlready(job, object)) return skipped('exists');
  if (decideRead({ storageClass }, options) === 'excluded') {
    return failed('infrequent-access', `${storageClass} charges for retrieval.`);
  }
  if (job.dryRun) {
    return isArchive(storageClass)
      ? failed('archived', `It is in ${storageClass}, and can be copied only while it is restored.`)
      : { status: 'done', size };
  }
  const kept = storageClass === 'STANDARD' ? undefined : storageClass;
  const copy = size > job.multipartThreshold ? copyInPartsWithHeaders : copyWithHeaders;
  await copy({ ...job, storageClass: job.storageClass ?? kept }, object);
  return { status: 'done', size };
}

async function isCopiedAlready(job: Job, object: SourceObject): Promise<boolean> {
  const existing = await existingOfSize(job, object.size);
  if (!existing) return false;
  if (existing.etag !== '' && existing.etag === object.etag) return true;
  const original = await describe(job, object);
  const digest = async (algorithm: 'sha256' | 'md5'): Promise<string | undefined> => original[algorithm];
  return original.size === existing.size && isUpToDate(existing, { modifiedAt: original.modifiedAt, digest });
}

/** S3 carries over the metadata, content headers and tags by itself. */
async function copyWithHeaders(job: Job, source: SourceObject): Promise<void> {
  await copyWhole(job, source, {
    'x-amz-storage-class': job.storageClass,
    'x-amz-checksum-algorithm': source.hasSha256 && job.connection.sendsChecksums ? 'SHA256' : undefined,
  });
}

/** A multipart upload starts blank, so the headers and tags that a single copy would keep are read and sent again. */
async function copyInPartsWithHeaders(job: Job, source: SourceObject): Promise<void> {
  const { connection, signal, storageClass } = job;
  const { bucket, key, etag } = source;
  const head = await connection.reader.fullHead({ bucket, key, etag, signal });
  const headers = carriedHeaders(head, await tagsOf(connection, { bucket, key, signal }));
  // Some gateways list a different size from the one they serve. Parts cut by the listed size would lose the object's
  // end.
  await copyInParts(job, { ...source, size: head.size }, { ...headers, 'x-amz-storage-class': storageClass });
}

/** Some stores refuse the condition. The caller's own look at the target then has to do. */
function ifSupported(condition: WriteCondition, write: (condition?: WriteCondition) => Promise<void>): Promise<void> {
  return write(condition).catch((error: unknown) =>
    error instanceof S3Error && error.status === 501 ? write() : Promise.reject(error),
  );
}

function hasHeaders(head: FullHead, wanted: RequestHeaders): boolean {
  const actual = carriedHeaders(head, []);
  const isCompared = (name: string): boolean =>
    /^(x-amz-meta-|cache-control$|content-disposition$)/.test(name) ||
    (name === 'content-type' && Boolean(wanted[name]));
  return Object.keys({ ...actual, ...wanted }).every((name) => !isCompared(name) || actual[name] === wanted[name]);
}

/** Copies only an object's bytes, and gives the copy the headers. It fails as `changed` if the target exists. */
export async function copyAsNew(job: Job, source: SourceObject, headers: RequestHeaders): Promise<void> {
  const inParts = (condition?: WriteCondition): Promise<void> => copyInParts(job, source, headers, condition);
  if (source.size > job.multipartThreshold) return ifSupported({ IfNoneMatch: '*' }, inParts);

  let etag = '';
  await ifSupported({ IfNoneMatch: '*' }, async (condition) => {
    etag = await copyWhole(job, source, {
      ...headers,
      ...conditionHeaders(condition),
      'x-amz-metadata-directive': 'REPLACE',
      'x-amz-tagging-directive': 'REPLACE',
    });
  });
  // Some stores keep the source's headers although they were told to replace them. A multipart upload starts blank.
  const head = await job.connection.reader.fullHead({ ...job.target, signal: job.signal });
  if (isSameEtag(head.etag, etag) && !hasHeaders(head, headers)) await ifSupported({ IfMatch: `"${etag}"` }, inParts);
}

/** Returns the copy's ETag. */
async function copyWhole(job: Job, source: SourceObject, headers: RequestHeaders): Promise<string> {
  const { connection, target, signal } = job;
  const { xml } = await connection.request({
    operation: 'CopyObject',
    bucket: target.bucket,
    key: target.key,
    headers: { ...headers, ...pinnedSource(source) },
    serverSideBytes: source.size,
    signal,
  });
  job.count(source.size);
  return unquote(xml.textOf('ETag') ?? '');
}

function copyInParts(
  job: Job,
  source: SourceObject,
  headers: RequestHeaders,
  condition?: WriteCondition,
): Promise<void> {
  const { connection, target, signal } = job;
  const { bucket, key, etag, size } = source;
  const parts: PartSource = {
    size,
    requestFor: ({ start, length }) => ({
      operation: 'UploadPartCopy',
      headers: { ...pinnedSource(source), 'x-amz-copy-source-range': `bytes=${start}-${start + length - 1}` },
      serverSideBytes: length,
    }),
    // This check is for stores that ignore the condition on each part.
    checkUnchanged: () => connection.reader.head({ bucket, key, etag, signal }),
  };
  return writeInParts(job, { ...target, headers }, parts, condition);
}

export function carriedHeaders(
  { rawMetadata, rawHeaders }: Pick<FullHead, 'rawMetadata' | 'rawHeaders'>,
  tags: Iterable<[string, string]>,
): RequestHeaders {
  const expires = new Date(rawHeaders.expires ?? '');
  return {
    ...rawHeaders,
    ...Object.fromEntries(Object.entries(rawMetadata).map(([name, value]) => [`x-amz-meta-${name}`, value])),
    expires: Number.isNaN(expires.getTime()) ? undefined : expires.toUTCString(),
    'x-amz-tagging': Array.from(tags, (tag) => tag.map(encodeURIComponent).join('=')).join('&') || undefined,
  };
}

export interface SourceObject extends ListedObject {
  readonly bucket: string;
}

/** Names exactly this version of the object. */
function pinnedSource({ bucket, key, etag }: SourceObject): RequestHeaders {
  return {
    'x-amz-copy-source': `${bucket}/${isArn(bucket) ? 'object/' : ''}${encodeKey(key)}`,
    'x-amz-copy-source-if-match': etag ? `"${etag}"` : undefined,
  };
}
