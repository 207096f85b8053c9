import type { ApiOperation } from './api-request.ts';
import { BadReply, type Failure } from './failure.ts';
import { isSameEtag, isSameTime } from './object-fields.ts';
import type { ListedObject, ListedVersion, ObjectRequest, ObjectVersion } from './object-reader.ts';
import { CONTENT_ENCODING, isWebPage, type ReplyHead } from './reply-head.ts';

// A 200 proves nothing, because a proxy or a gateway may answer in the store's place, or about another object. Every
// read, write and delete passes through the checks in this file before it counts.

const MD5_OF_NOTHING = 'd41d8cd98f00b204e9800998ecf8427e';
/** A gateway that encrypts may list an empty object with the size of its own header, which is less than this. */
const LARGEST_OVERHEAD_BYTES = 1024;
/**
 * A proxy or a store may resolve `.` and `..` in a path, merge slashes, or turn backslashes into slashes. It would then
 * answer about another key.
 */
const REWRITABLE_PATH = /(?<=^|\/)(\.{0,2}\/|\.\.?$)|\\/;

export const UNKNOWN_SIZE: Failure = {
  code: 'UnknownSize',
  kind: 'rejected',
  detail: "the store does not give the object's size",
};

/** A successful reply to a GET or a HEAD. */
export interface ObjectReply {
  readonly version: ObjectVersion;
  readonly head: ReplyHead;
  readonly isHeadOnly: boolean;
}

/** The further requests with which a doubtful reply can be checked. */
export interface Recheck {
  /** Returns undefined if the listing shows no such key. */
  list(): Promise<ListedObject | undefined | 'denied'>;
  head(): Promise<ObjectVersion>;
}

/**
 * Returns the key up to the first place where it could be rewritten. A store that rewrites paths also rewrites
 * prefixes.
 */
export function unambiguousStartOf(key: string): string {
  const at = key.search(REWRITABLE_PATH);
  return at < 0 ? key : key.slice(0, at);
}

export function isListedVersion(version: ObjectVersion, listed: ListedVersion | undefined): boolean {
  return version.etag !== '' && version.etag === listed?.etag && version.size === listed.size;
}

/** Whether a reply can be trusted without further requests. The first test settles nearly all replies. */
export function needsNoRecheck({ key, etag: pinned, listed }: ObjectRequest, reply: ObjectReply): boolean {
  const { version, head } = reply;
  if (isListedVersion(version, listed)) return true;
  if (listed?.etag || REWRITABLE_PATH.test(key) || version.size !== (listed?.size ?? version.size)) return false;
  if (lacksLength(reply)) return version.etag === MD5_OF_NOTHING;
  if (pinned) return true;
  if (listed?.lastModified) return isSameTime(version.lastModified, listed.lastModified);
  return /^(?!W\/)./.test(version.etag) && version.lastModified !== '' && !isWebPage(head);
}

/** Returns the reason why a reply is not about the object, if any. It allows for a change since the listing. */
export async function faultOfRead(
  { listed }: ObjectRequest,
  reply: ObjectReply,
  recheck: Recheck,
): Promise<Failure | undefined> {
  if (listed && showsVersion(reply, listed)) return faultOfSize(reply, listed, recheck);
  const current = await recheck.list();
  if (!current) return { code: 'NoSuchKey', detail: 'a reply came, but the listing shows no such key' };
  if (current !== 'denied' && showsVersion(reply, current)) return faultOfSize(reply, current, recheck);
  // If listing is denied, or the object keeps changing, a reply in S3's form has to be enough.
  const keepsChanging = current !== 'denied' && Boolean(listed?.etag) && current.etag !== listed?.etag;
  if ((current === 'denied' || (keepsChanging && !isWebPage(reply.head))) && mayBeLaterVersion(reply, listed)) {
    return lacksLength(reply) ? UNKNOWN_SIZE : undefined;
  }
  const { etag, size } = reply.version;
  if (isWebPage(reply.head)) return { code: 'WebPage' };
  if (etag === '') return { code: 'NoETag', detail: `it has ${size} bytes` };
  return { code: 'WrongVersion', detail: `it has the ETag ${etag}` };
}

/** A 404 that is not in S3's form may be a gateway's. It counts only if the listing does not show the key. */
export async function faultOfAbsence(code: string, recheck: Recheck): Promise<Failure | undefined> {
  const current = await recheck.list();
  if (!current || current === 'denied') return undefined;
  return { code: code === 'WebPage' ? code : 'NotS3Reply', detail: 'status 404, for a key that is listed' };
}

function lacksLength({ head, isHeadOnly }: ObjectReply): boolean {
  return isHeadOnly && head.contentLength === undefined;
}

/** Compares the ETags. On a store that gives none, it compares the dates, or failing that the sizes. */
function showsVersion({ version, head }: ObjectReply, listed: ListedVersion): boolean {
  if (version.etag && listed.etag) return isSameEtag(version.etag, listed.etag);
  const hasSize = version.size === listed.size;
  if (version.lastModified && listed.lastModified) {
    return isSameTime(version.lastModified, listed.lastModified) && (hasSize || !listed.etag);
  }
  return hasSize && !isWebPage(head) && (listed.etag === '' || listed.size === 0);
}

function mayBeLaterVersion({ version, head }: ObjectReply, listed: ListedVersion | undefined): boolean {
  const { etag, lastModified } = version;
  if (lastModified === '' || (etag === '' && (isWebPage(head) || Boolean(listed?.etag)))) return false;
  return !listed?.lastModified || lastModified > listed.lastModified || isSameTime(lastModified, listed.lastModified);
}

/**
 * Some gateways list a different size from the one they serve. Their HEAD agrees with their GET, but an altered body
 * would not agree with the HEAD.
 */
async function faultOfSize(reply: ObjectReply, listed: ListedVersion, recheck: Recheck): Promise<Failure | undefined> {
  const { version, head, isHeadOnly } = reply;
  if (listed.size === undefined || version.size === listed.size) return undefined;
  if (lacksLength(reply)) return UNKNOWN_SIZE;
  const fault = { code: 'WrongSize', detail: `it has ${version.size} bytes, and ${listed.size} are listed` };
  if (version.lastModified === '' || (version.size === 0 && listed.size > LARGEST_OVERHEAD_BYTES)) return fault;
  if (isHeadOnly) return undefined;
  if (head.get(CONTENT_ENCODING) !== undefined) return fault;
  const { size, etag } = await recheck.head();
  return size === version.size && etag === version.etag ? undefined : fault;
}

/** For each operation that answers in XML, a pattern that S3's reply matches. */
const XML_REPLIES: Partial<Record<ApiOperation, RegExp>> = {
  CopyObject: /<Copy\w+/,
  UploadPartCopy: /<Copy\w+/,
  CreateMultipartUpload: /<UploadId>[^<]/,
  CompleteMultipartUpload: /<CompleteMultipartUpload\w+/,
  DeleteObjects: /<Delete\w+/,
  GetObjectTagging: /<Tag(ging|Set)\b/,
  GetBucketVersioning: /<\w*Versioning/,
  GetBucketLifecycleConfiguration: /<\w*Lifecycle/,
};

export function answersInXml(operation: ApiOperation): boolean {
  return operation in XML_REPLIES;
}

/** S3 may fail after it has sent its 200. Such a reply counts as a 500. */
export function statusOfWrite(status: number, body: string): number {
  return status < 300 && /^\s*(<\?xml[^>]*>\s*)?<Error[\s>]/.test(body) ? 500 : status;
}

export interface WriteReply {
  readonly operation: ApiOperation;
  readonly status: number;
  readonly etag: string | undefined;
  readonly body: string;
  /** The length of the request's body. */
  readonly sentBytes: number;
}

/** Throws unless the reply to a write or a delete is in S3's form. `headNow` returns undefined for a missing object. */
export async function checkWrite(reply: WriteReply, headNow: () => Promise<ObjectVersion | undefined>): Promise<void> {
  const { operation, status, etag, body, sentBytes } = reply;
  const isPage = startsLikeWebPage(body);
  const refusal = (detail: string): BadReply => new BadReply(detail, isPage ? 'WebPage' : 'NotS3Reply');

  if (operation === 'DeleteObject' && (status === 200 || status === 202 || status === 404)) {
    // S3 answers 204, or 404 with its own error. Other stores differ, so the object must then be seen to be gone.
    if (/<Code>NoSuch/.test(body) || !(await headNow())) return;
    throw refusal(`status ${status}, and the object is still there`);
  }
  if (status >= 300) return;
  // A store that does not support a request about a bucket treats it as a listing.
  if (operation.startsWith('GetBucket') && body.includes('<ListBucketResult')) {
    throw new BadReply('the store answers with a listing', 'NotImplemented');
  }
  const hasForm = XML_REPLIES[operation]?.test(body) ?? /^\s*(<|$)/.test(body);
  if (isPage || !hasForm || etag?.startsWith('W/')) throw refusal(`status ${status}`);

  const isConfirmed = etag !== undefined || /<(ETag|LastModified|Location)>[^<]/.test(body);
  if (isConfirmed || !['PutObject', 'CopyObject', 'CompleteMultipartUpload'].includes(operation)) return;
  // Only a store that gives no ETags at all may leave it out, and then the object must be seen to be there.
  const stored = await headNow();
  if (stored?.etag === '' && stored.lastModified && (operation !== 'PutObject' || stored.size === sentBytes)) return;
  throw refusal('it has no ETag to confirm the write');
}

export function startsLikeWebPage(body: string): boolean {
  return /^\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|head|body|meta|script|title)\b/i.test(body);
}

/** The ETag is checked here too, because some stores ignore If-Match. */
export function etagMismatch(expected: string | undefined, actual: string): Failure | undefined {
  if (!expected || expected === actual) return undefined;
  if (actual === '') return { code: 'NoETag' };
  return { code: 'PreconditionFailed', detail: `the ETag is ${actual}, not ${expected}` };
}
