import { type ApiOperation, type ApiRequest, METHODS } from '../api-request.ts';
import type { ConnectionSettings } from '../connection.ts';
import { S3Error } from '../s3-error.ts';
import { formatS3Uri } from '../s3-uri.ts';

/** S3 refuses encryption headers on anything else, even on the parts of a multipart upload. */
const CREATING: readonly ApiOperation[] = ['PutObject', 'CopyObject', 'CreateMultipartUpload'];
const KMS_KEY_ID = 'x-amz-server-side-encryption-aws-kms-key-id';
const NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const VALUE = /^[\t -~\x80-\xff]*$/;

/** Returns a request's own headers, with its length and the connection's encryption. Throws if it cannot be sent. */
export function headersOf(request: ApiRequest, { sse, sseKmsKeyId }: ConnectionSettings): Record<string, string> {
  const { operation, key, body } = request;
  // An empty key would address the bucket.
  if (key === '' || key?.isWellFormed() === false)
    throw refusalOf(request, 'a key must be valid Unicode and not empty');
  let given = request.headers;
  if (sse && CREATING.includes(operation)) {
    given = { ...given, 'x-amz-server-side-encryption': sse, ...(sseKmsKeyId && { [KMS_KEY_ID]: sseKmsKeyId }) };
    // A restored copy asks for the key that it had, which S3 refuses with any other kind of encryption.
    if (sse === 'AES256') {
      given = { ...given, [KMS_KEY_ID]: undefined, 'x-amz-server-side-encryption-bucket-key-enabled': undefined };
    }
  }
  const headers: Record<string, string> = {};
  for (const name in given) {
    const value = given[name];
    if (value === undefined) continue;
    // A line break would end the header, and what follows would be taken for another.
    if (!NAME.test(name) || !VALUE.test(value)) {
      throw refusalOf(request, `the header ${JSON.stringify(name)} holds a character that HTTP forbids`);
    }
    headers[name] = value;
  }
  if (METHODS[operation] === 'PUT' || METHODS[operation] === 'POST') headers['content-length'] = `${body?.length ?? 0}`;
  return headers;
}

function refusalOf({ operation, bucket, key }: ApiRequest, fault: string): S3Error {
  const message = `Cannot send ${operation} for ${JSON.stringify(formatS3Uri(bucket, key))}: ${fault}.`;
  return new S3Error(message, { kind: 'rejected', code: 'InvalidArgument' });
}
