import type { IncomingMessage } from 'node:http';
import { keysToDelete } from '../fake-s3/deleting.ts';
import { type Target, targetOf } from '../fake-s3/protocol.ts';
import { KEY_ACTIONS } from '../kms/key-use.ts';
import type { Permission } from '../role.ts';
import type { Call } from '../service.ts';
import { unsupported } from '../template/resources.ts';

export function onBucket(action: string, bucket: string, context?: Permission['context']): Permission {
  return { action, resource: `arn:aws:s3:::${bucket}`, context };
}

export function onObject(action: string, bucket: string, key: string, keyActions?: readonly string[]): Permission {
  return { action, resource: `arn:aws:s3:::${bucket}/${key}`, keyActions };
}

type Meaning = [operation: string, ...needs: Permission[]];

function bucketOperation({ method }: IncomingMessage, { bucket, query }: Target, body: Buffer): Meaning | undefined {
  if (method === 'POST' && query.has('delete')) {
    // S3 refuses such keys one by one. Refusing the whole request is stricter.
    const keys = keysToDelete(body);
    return keys && ['DeleteObjects', ...keys.map((key) => onObject('s3:DeleteObject', bucket, key))];
  }
  if (method === 'HEAD') return ['HeadBucket', onBucket('s3:ListBucket', bucket)];
  if (method !== 'GET') return undefined;
  if (query.has('location')) return ['GetBucketLocation', onBucket('s3:GetBucketLocation', bucket)];
  if (query.has('versioning')) return ['GetBucketVersioning', onBucket('s3:GetBucketVersioning', bucket)];
  if (!query.has('list-type')) return undefined;
  const context = {
    's3:prefix': query.get('prefix') ?? undefined,
    's3:delimiter': query.get('delimiter') ?? undefined,
  };
  return ['ListObjectsV2', onBucket('s3:ListBucket', bucket, context)];
}

const OBJECT_PARAMETERS = new Set(['x-id', 'versionId', 'partNumber', 'uploadId', 'uploads']);

function objectOperation({ method, headers }: IncomingMessage, { bucket, key, query }: Target): Meaning | undefined {
  if (headers['x-amz-copy-source'] || [...query.keys()].some((name) => !OBJECT_PARAMETERS.has(name))) return undefined;
  const may = (action: string, keyActions?: readonly string[]): Permission =>
    onObject(`s3:${action}`, bucket, key, keyActions);
  const version = query.has('versionId') ? 'Version' : '';
  const inUpload = query.has('uploadId');
  // Comparing an ETag counts as reading the object.
  const compare = headers['if-match'] ? [may('GetObject')] : [];
  const write = [
    may('PutObject', inUpload ? KEY_ACTIONS.send : KEY_ACTIONS.put),
    ...compare,
    ...(headers['x-amz-tagging'] ? [may('PutObjectTagging')] : []),
  ];
  switch (method) {
    case 'GET':
      return inUpload
        ? ['ListParts', may('ListMultipartUploadParts')]
        : ['GetObject', may(`GetObject${version}`, KEY_ACTIONS.read)];
    case 'HEAD':
      return ['HeadObject', may(`GetObject${version}`, headers['x-amz-checksum-mode'] ? KEY_ACTIONS.read : [])];
    case 'PUT':
      return [inUpload ? 'UploadPart' : 'PutObject', ...write];
    case 'POST':
      return [inUpload ? 'CompleteMultipartUpload' : 'CreateMultipartUpload', ...write];
    case 'DELETE':
      if (inUpload) return ['AbortMultipartUpload', may('AbortMultipartUpload')];
      return ['DeleteObject', may(`DeleteObject${version}`), ...compare];
    default:
      return undefined;
  }
}

/** Says which S3 operation a request is, and what IAM must allow for it. */
export function describeRequest(
  request: IncomingMessage,
  body: Buffer,
): Omit<Call, 'perform'> & { readonly bucket: string } {
  const target = targetOf(request.url);
  const meaning = target.key ? objectOperation(request, target) : bucketOperation(request, target, body);
  if (!meaning) throw unsupported(`the S3 request ${request.method} ${request.url}`);
  const [operation, ...needs] = meaning;
  const writes = request.method !== 'GET' && request.method !== 'HEAD';
  return { operation: `s3:${operation}`, writes, bucket: target.bucket, key: target.key || undefined, needs };
}
