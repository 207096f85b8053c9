import { codeOf, messageOf } from '../support/errors.ts';
import type { S3ErrorKind } from './s3-error.ts';

/** Why one attempt failed. Plain data: most are retried, and never pay for a stack trace. */
export interface Failure {
  readonly code: string;
  readonly detail?: string;
  readonly status?: number;
  /** Given where the code and the status do not tell. */
  readonly kind?: S3ErrorKind;
  /** Where the store says that the bucket is. */
  readonly region?: string;
  /** The store's clock, in milliseconds since 1970. */
  readonly serverTime?: number;
  /** A kept-alive connection ended before any reply, so the server probably closed it as idle. */
  readonly idleConnection?: boolean;
  readonly cause?: unknown;
}

/** A reply that breaks HTTP, XML or one of our limits. */
export class BadReply extends Error {
  readonly code: 'MalformedReply' | 'ReplyTooLarge' | 'MissingContinuationToken';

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
  rejected: ['NoSuchUpload', 'ReplyTooLarge', 'MissingContinuationToken', 'HPE_HEADER_OVERFLOW'],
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

/** No conversation with the endpoint came about. */
export function isUnreachable({ code }: Failure): boolean {
  return /^(ConnectTimeout|ECONNREFUSED|ENOTFOUND|EAI_\w+|E(HOST|NET)UNREACH|EPROTO|ERR_SSL_WRONG_VERSION_NUMBER)$/.test(
    code,
  );
}

export function isThrottling({ status, code }: Failure): boolean {
  return status === 503 || status === 429 || code === 'SlowDown' || code.endsWith('ThrottlingException');
}

/** The failure behind a socket's or a parser's error. */
export function failureOf(error: unknown): Failure {
  return { code: codeOf(error) ?? 'NetworkError', detail: messageOf(error), cause: error };
}

/** Stands in for the code of an error that has no body. */
export function codeForStatus(status: number): string {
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
