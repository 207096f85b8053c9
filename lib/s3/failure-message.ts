import { printable } from '../support/printable.ts';
import {
  BAD_CREDENTIALS,
  type Failure,
  isBadCertificate,
  isThrottling,
  isUnreachable,
  WRONG_REGION,
} from './failure.ts';
import type { S3ErrorKind } from './s3-error.ts';

export interface FailedCall {
  readonly operation: string;
  readonly bucket: string;
  readonly key: string;
  readonly endpoint: string;
  readonly attempts: number;
  /** Taken out of the message, since some stores quote the request in their errors. */
  readonly secrets: readonly (string | undefined)[];
}

const MAX_DETAIL_LENGTH = 400;
/** Anything shorter is a placeholder, and would match ordinary words. */
const MIN_SECRET_LENGTH = 8;

const ADVICE: Record<S3ErrorKind, string> = {
  missing: 'Check the key; the object may have been deleted.',
  denied: 'Check the IAM and bucket policies and any KMS key. A Requester Pays bucket needs the requester-pays option.',
  archived: 'Restore the object first.',
  changed: 'The object is not the version that was expected. Run again to work on the current one.',
  passing: 'This may pass: run again, or allow more retries.',
  rejected: 'Check the request, and that the store supports it as S3 does.',
  fatal: 'Check the bucket name, the account and the endpoint.',
};

/** One line that names the request, what went wrong and the way out. */
export function describeFailure(call: FailedCall, failure: Failure, kind: S3ErrorKind): string {
  const tries = call.attempts > 1 ? ` after ${call.attempts} attempts` : '';
  const detail = call.secrets
    .reduce<string>(
      (text, secret) => (secret && secret.length >= MIN_SECRET_LENGTH ? text.replaceAll(secret, '[secret]') : text),
      failure.detail ?? '',
    )
    .slice(0, MAX_DETAIL_LENGTH)
    .trim()
    .replace(/\.$/, '');
  const reason = detail === '' || detail === failure.code ? failure.code : `${failure.code} (${detail})`;
  const advice = adviceFor(failure, call) ?? ADVICE[kind];
  return printable(`${call.operation} on s3://${call.bucket}/${call.key} failed${tries}: ${reason}. ${advice}`);
}

function adviceFor(failure: Failure, { endpoint }: FailedCall): string | undefined {
  const { code } = failure;
  if (isBadCertificate(failure)) {
    return `The certificate of ${endpoint} is not trusted. For a private CA, set AWS_CA_BUNDLE to its PEM file.`;
  }
  if (isUnreachable(failure) || code === 'NoAnswer') {
    return `Cannot reach ${endpoint}. Check the endpoint URL, the network and any proxy.`;
  }
  if (failure.status === 407) return 'Put the user and password for the proxy in HTTPS_PROXY or HTTP_PROXY.';
  if (BAD_CREDENTIALS.includes(code)) return 'Check or renew the AWS credentials, for example with "aws sso login".';
  if (WRONG_REGION.includes(code)) return "Set the bucket's region with --region or AWS_REGION.";
  if (code === 'RequestTimeTooSkewed') return "Set this machine's clock.";
  if (code === 'NoSuchBucket') return `Check the bucket's name, and that it is on ${endpoint}.`;
  return isThrottling(failure) ? 'The store is throttling: run again with a lower concurrency.' : undefined;
}
