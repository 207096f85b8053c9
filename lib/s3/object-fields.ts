import { isUtf8 } from 'node:buffer';
import type { FullHead, ObjectHead, ObjectVersion } from './object-reader.ts';
import { CONTENT_TYPE, headerName, type ReplyHead } from './reply-head.ts';

export const ETAG = headerName('etag');
const LAST_MODIFIED = headerName('last-modified');
export const VERSION_ID = headerName('x-amz-version-id');
const STORAGE_CLASS = headerName('x-amz-storage-class');
const CHECKSUM = headerName('x-amz-checksum-sha256');
const CHECKSUM_TYPE = headerName('x-amz-checksum-type');
const CONTENT_HEADERS = ['cache-control', 'content-disposition', 'content-encoding', 'content-language', 'expires'].map(
  (name) => ({ name, header: headerName(name) }),
);
const MONTHS = new Map(
  'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ').map((name, at) => [name, `${at + 1}`.padStart(2, '0')]),
);
const HTTP_DATE = /^\w{3}, \d\d \w{3} \d{4} \d\d:\d\d:\d\d GMT$/;

export function unquote(etag: string): string {
  return etag.length > 1 && etag.startsWith('"') && etag.endsWith('"') ? etag.slice(1, -1) : etag;
}

/** Some stores write the same ETag in two ways: with capitals, or without a multipart upload's count of parts. */
export function isSameEtag(a: string, b: string): boolean {
  const plain = (etag: string): string => /([\da-f]{32})(-\d+)?"?$/i.exec(etag)?.[1]?.toLowerCase() ?? etag;
  return a === b || (!(a.includes('-') && b.includes('-')) && plain(a) === plain(b));
}

/** A listing may give milliseconds. The Last-Modified header has none, and stores round it down or up. */
export function isSameTime(a: string, b: string): boolean {
  if (a === b) return true;
  const [first, second] = [Date.parse(a), Date.parse(b)];
  const isRounded = first % 1000 === 0 || second % 1000 === 0;
  return isRounded ? Math.abs(first - second) < 1000 : Math.floor(first / 1000) === Math.floor(second / 1000);
}

/** Converts a time to ISO 8601 in UTC, or to empty text. S3's own forms are converted without a costly `Date`. */
export function isoTime(text: string): string {
  if (text.length === 24 && text.endsWith('Z')) return text;
  const month = HTTP_DATE.test(text) && MONTHS.get(text.slice(8, 11));
  if (month) return `${text.slice(12, 16)}-${month}-${text.slice(5, 7)}T${text.slice(17, 25)}.000Z`;
  const time = Date.parse(text);
  return Number.isNaN(time) ? '' : new Date(time).toISOString();
}

export function versionOf(head: ReplyHead, size: number): ObjectVersion {
  const etag = unquote(head.get(ETAG) ?? '');
  const lastModified = isoTime(head.get(LAST_MODIFIED) ?? '');
  const versionId = head.get(VERSION_ID);
  return versionId === undefined ? { size, etag, lastModified } : { size, etag, lastModified, versionId };
}

export function objectHeadOf(head: ReplyHead, size: number): ObjectHead {
  const { etag, lastModified, versionId } = versionOf(head, size);
  const contentType = head.get(CONTENT_TYPE);
  const sha256 = wholeObjectSha256(head, etag);
  const object: { -readonly [Field in keyof ObjectHead]: ObjectHead[Field] } = {
    size,
    etag,
    lastModified,
    storageClass: head.get(STORAGE_CLASS) ?? 'STANDARD',
    metadata: metadataOf(head),
    contentHeaders: contentHeadersOf(head),
  };
  if (contentType !== undefined) object.contentType = contentType;
  if (versionId !== undefined) object.versionId = versionId;
  if (sha256 !== undefined) object.sha256 = sha256;
  return object;
}

export function fullHeadOf(object: ObjectHead, head: ReplyHead): FullHead {
  const get = (name: string): string | undefined => head.get(headerName(name));
  const expiration = get('x-amz-expiration');
  const rawHeaders = ['content-type', ...Object.keys(object.contentHeaders)].map((name) => [name, get(name)]);
  return {
    ...object,
    encryption: get('x-amz-server-side-encryption'),
    kmsKeyId: get('x-amz-server-side-encryption-aws-kms-key-id'),
    redirectLocation: get('x-amz-website-redirect-location'),
    hasBucketKey: get('x-amz-server-side-encryption-bucket-key-enabled') === 'true',
    // An expiry whose date cannot be read is taken to be due.
    expiresAt: expiration ? Date.parse(/expiry-date="?([^"]*)/i.exec(expiration)?.[1] ?? '') || 0 : Infinity,
    isInArchiveTier: Boolean(get('x-amz-archive-status')),
    replication: get('x-amz-replication-status')?.toUpperCase(),
    rawMetadata: Object.fromEntries(head.startingWith('x-amz-meta-')),
    rawHeaders: Object.fromEntries(rawHeaders.filter(([, value]) => value !== undefined)),
  };
}

/** If the store does not give the checksum's type, a multipart ETag implies a checksum of the parts' checksums. */
export function coversWholeObject(checksumType: string | undefined, etag: string): boolean {
  return checksumType === undefined ? !etag.includes('-') : checksumType === 'FULL_OBJECT';
}

function wholeObjectSha256(head: ReplyHead, etag: string): string | undefined {
  const checksum = head.get(CHECKSUM);
  if (checksum === undefined || !/^[A-Za-z0-9+/]{43}=$/.test(checksum)) return undefined;
  return coversWholeObject(head.get(CHECKSUM_TYPE), etag) ? Buffer.from(checksum, 'base64').toString('hex') : undefined;
}

function metadataOf(head: ReplyHead): Record<string, string> {
  const found = head.startingWith('x-amz-meta-');
  return found.size === 0 ? {} : Object.fromEntries(Array.from(found, ([name, value]) => [name, asText(value)]));
}

function contentHeadersOf(head: ReplyHead): Record<string, string> {
  const found: Record<string, string> = {};
  for (const { name, header } of CONTENT_HEADERS) {
    const value = head.get(header);
    if (value !== undefined) found[name] = asText(value);
  }
  return found;
}

/** Some stores send header values as raw UTF-8. */
function asText(latin1: string): string {
  if (!/[\x80-\xff]/.test(latin1)) return latin1;
  const bytes = Buffer.from(latin1, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : latin1;
}
