import { codeOf, messageOf } from '../support/errors.ts';
import { BUCKET_REGION, DATE, headerName, isWebPage, type ReplyHead, replyHeadOf } from './reply-head.ts';
import type { S3ErrorKind } from './s3-error.ts';

/** Why one attempt failed. It is not an `Error`, because most failures are retried and need no costly stack trace. */
export interface Failure {
  readonly code: string;
  readonly detail?: string;
  readonly status?: number;
  /** This is set only if the code and the status do not imply the kind. */
  readonly kind?: S3ErrorKind;
  /** The region in which the store says that the bucket is. */
  readonly region?: string;
  /** The store's clock, in milliseconds since 1970. */
  readonly serverTime?: number;
  /** How long the store asks us to wait. */
  readonly retryAfterMs?: number;
  /** A kept-alive connection ended before any reply, so the server probably closed it as idle. */
  readonly idleConnection?: boolean;
  readonly cause?: unknown;
}

/** A reply that breaks HTTP, XML or one of our limits, or is not in S3's form. */
export class BadReply extends Error {
  readonly code:
    | 'MalformedReply'
    | 'ReplyTooLarge'
    | 'CompressedListing'
    | 'KeyNotUtf8'
    | 'NotS3Reply'
    | 'WebPage'
    | 'NotImplemented';

  constructor(message: string, code: BadReply['code'] = 'MalformedReply') {
    super(message);
    this.code = code;
  }
}

export const EXPIRED_CREDENTIALS = ['ExpiredToken', 'ExpiredTokenException', 'TokenRefreshRequired'];
export const BAD_CREDENTIALS = [
  ...EXPIRED_CREDENTIALS,
  'InvalidAccessKeyId',
  'InvalidToken',
  'InvalidTokenId',
  'InvalidSecurity',
  'SignatureDoesNotMatch',
];
export const WRONG_REGION = ['PermanentRedirect', 'AuthorizationHeaderMalformed', 'IllegalLocationConstraintException'];
/** These codes mean that something other than the store answered. That says nothing about the object itself. */
export const FOREIGN_REPLIES = ['WebPage', 'NotS3Reply', 'NoETag', 'WrongVersion', 'WrongSize', 'Redirect'];

export const ANSWERED_EARLY: Failure = { code: 'NotS3Reply', detail: 'it came before the whole body was sent' };

const [LOCATION, RETRY_AFTER] = [headerName('location'), headerName('retry-after')];
/** S3 reports this only as an InvalidRequest, so it has to be recognized by its message. */
const NEEDS_CUSTOMER_KEY = /stored using a form of (Server Side Encryption|SSE)|customer.provided|SSE-C/i;

const CODES: Record<S3ErrorKind, string[]> = {
  missing: ['NoSuchKey', 'NoSuchVersion'],
  denied: ['AccessDenied'],
  archived: ['InvalidObjectState'],
  changed: ['PreconditionFailed'],
  passing: [
    'SlowDown',
    'InternalError',
    'RequestTimeout',
    'IncompleteBody',
    'OperationAborted',
    'ConditionalRequestConflict',
    'ThrottlingException',
    'KMS.ThrottlingException',
  ],
  rejected: [
    'NoSuchUpload',
    'ReplyTooLarge',
    'CompressedListing',
    'KeyNotUtf8',
    'NotImplemented',
    'HPE_HEADER_OVERFLOW',
  ],
  fatal: [
    ...BAD_CREDENTIALS,
    ...WRONG_REGION,
    'NoSuchBucket',
    'NoSuchAccessPoint',
    'InvalidBucketName',
    'AllAccessDisabled',
    'AccountProblem',
    'RequestTimeTooSkewed',
  ],
};
const KIND_BY_CODE = new Map(
  Object.entries(CODES).flatMap(([kind, codes]) => codes.map((code) => [code, kind as S3ErrorKind] as const)),
);
const KIND_BY_STATUS: Record<number, S3ErrorKind> = {
  301: 'fatal',
  401: 'fatal',
  403: 'denied',
  404: 'missing',
  407: 'fatal',
  408: 'passing',
  412: 'changed',
  429: 'passing',
  501: 'rejected',
};

export function kindOf(failure: Failure): S3ErrorKind {
  const { status } = failure;
  const known = failure.kind ?? KIND_BY_CODE.get(failure.code);
  if (known) return known;
  if (status === undefined) return isBadCertificate(failure) ? 'fatal' : 'passing';
  return KIND_BY_STATUS[status] ?? (status >= 500 || status < 300 ? 'passing' : 'rejected');
}

export function isBadCertificate({ code }: Failure): boolean {
  return /CERT|^UNABLE_TO_|^INVALID_(CA|PURPOSE)$|^PATH_LENGTH_EXCEEDED$|^HOSTNAME_MISMATCH$/.test(code);
}

/** Whether no connection to the endpoint could be made. */
export function isUnreachable({ code }: Failure): boolean {
  return /^(ConnectTimeout|ECONNREFUSED|ENOTFOUND|EAI_\w+|E(HOST|NET)UNREACH|EPROTO|ERR_SSL_WRONG_VERSION_NUMBER)$/.test(
    code,
  );
}

export function isThrottling({ status, code }: Failure): boolean {
  return status === 503 || status === 429 || code === 'SlowDown' || code.endsWith('ThrottlingException');
}

/** Whether a reply with this status says that the store did not carry the request out. */
export function isRefusal(status: number): boolean {
  return (status >= 300 && status < 500) || status === 501 || status === 503;
}

/** Converts an error from a socket or a parser. */
export function failureOf(error: unknown): Failure {
  return { code: codeOf(error) ?? 'NetworkError', detail: messageOf(error), cause: error };
}

/** The fields of S3's error document. A reply to a HEAD, or a proxy's, has none. */
export type ErrorFields = Partial<Record<'Code' | 'Message' | 'Region' | 'ServerTime', string>>;

/** Converts an error reply. Both transports use this, and so do writes. */
export function failureOfErrorReply(head: ReplyHead, fields: ErrorFields): Failure {
  const { status } = head;
  const region = head.get(BUCKET_REGION) ?? fields.Region;
  const serverTime = Date.parse(fields.ServerTime ?? head.get(DATE) ?? '');
  const failure = { status, region, serverTime, retryAfterMs: retryAfterMsOf(head), detail: fields.Message };
  const location = head.get(LOCATION);
  if (status >= 300 && status < 400 && location !== undefined && !region) {
    // The query is left out, since it may hold a token.
    return { ...failure, code: 'Redirect', detail: `status ${status}, to ${location.replace(/[?#].*/, '')}` };
  }
  if (status === 400 && NEEDS_CUSTOMER_KEY.test(fields.Message ?? '')) return { ...failure, code: 'CustomerKey' };
  if (fields.Code) return { ...failure, code: fields.Code.slice(0, 100) };
  const isForeign = (status === 403 || status === 404) && isWebPage(head);
  return isForeign
    ? { ...failure, code: 'WebPage', detail: `status ${status}` }
    : { ...failure, code: codeForStatus(status) };
}

/** The header holds seconds, or a time by the store's clock. */
function retryAfterMsOf(head: ReplyHead): number | undefined {
  const value = head.get(RETRY_AFTER) ?? '';
  if (/^\d+(\.\d+)?$/.test(value)) return Number(value) * 1000;
  return Date.parse(value) - (Date.parse(head.get(DATE) ?? '') || Date.now()) || undefined;
}

/** Returns a code for an error reply that has no body. */
function codeForStatus(status: number): string {
  const codes: Record<number, string> = {
    301: 'PermanentRedirect',
    403: 'AccessDenied',
    404: 'NotFound',
    412: 'PreconditionFailed',
    500: 'InternalError',
    503: 'SlowDown',
  };
  return codes[status] ?? `Http${status}`;
}

interface SdkError extends Error {
  readonly $response?: { readonly statusCode: number; readonly headers: Record<string, string | undefined> };
  readonly $fault?: string;
  readonly Code?: string;
  readonly Region?: string;
  readonly ServerTime?: string;
}

const BROKEN_CONNECTION =
  /^(ECONN\w+|EPIPE|ETIMEDOUT|ENETDOWN|EHOSTDOWN|EADDRNOTAVAIL|HPE_\w+|ERR_SSL_\w+|ERR_SOCKET_\w+|ERR_STREAM_PREMATURE_CLOSE)$/;

/** Converts an error from the SDK. Returns undefined if neither the store nor the network caused it. */
export function sdkFailureOf(error: unknown): Failure | undefined {
  if (!(error instanceof Error)) return undefined;
  if (error instanceof BadReply) return failureOf(error);
  const { $response, $fault, Code, Region, ServerTime, name, message } = error as SdkError;
  if ($response) {
    const named = $fault !== undefined && /^(?!Unknown)[A-Z]/.test(name);
    // The error is not kept as the cause: S3 quotes the request in some, with its session token.
    return failureOfErrorReply(replyHeadOf($response.statusCode, $response.headers), {
      Code: Code ?? (named ? name : undefined),
      Message: message.startsWith('Unknown') ? undefined : message.split('\n')[0],
      Region,
      ServerTime,
    });
  }
  if (name === 'InternalError') return { code: name, detail: message };
  if (name === 'TimeoutError' && message.includes('did not establish')) return { code: 'ConnectTimeout' };
  const failure = failureOf(error);
  const ofNetwork =
    name === 'TimeoutError' ||
    message.startsWith('Proxy connection ended') ||
    BROKEN_CONNECTION.test(failure.code) ||
    isUnreachable(failure) ||
    isBadCertificate(failure);
  return ofNetwork ? failure : undefined;
}
