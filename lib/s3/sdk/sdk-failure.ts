import { codeForStatus, type Failure, failureOf, isBadCertificate, isUnreachable } from '../failure.ts';

interface SdkError extends Error {
  readonly $response?: { readonly statusCode: number; readonly headers: Record<string, string | undefined> };
  readonly $fault?: string;
  readonly Code?: string;
  readonly Region?: string;
  readonly ServerTime?: string;
}

const BROKEN_CONNECTION =
  /^(ECONN\w+|EPIPE|ETIMEDOUT|ENETDOWN|EHOSTDOWN|EADDRNOTAVAIL|HPE_\w+|ERR_SSL_\w+|ERR_SOCKET_\w+|ERR_STREAM_PREMATURE_CLOSE)$/;

/** The failure behind an error from the SDK. Undefined if neither the store nor the network caused it. */
export function sdkFailureOf(error: unknown): Failure | undefined {
  if (!(error instanceof Error)) return undefined;
  const { $response, $fault, Code, Region, ServerTime, name, message } = error as SdkError;
  if ($response) {
    const { statusCode: status, headers } = $response;
    const named = $fault !== undefined && /^(?!Unknown)[A-Z]/.test(name);
    // The error is not kept as the cause: S3 quotes the request in some, with its session token.
    return {
      status,
      code: Code ?? (named ? name : codeForStatus(status)),
      detail: message.startsWith('Unknown') ? undefined : message.split('\n')[0],
      region: headers['x-amz-bucket-region'] ?? Region,
      serverTime: Date.parse(ServerTime ?? headers.date ?? ''),
    };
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
