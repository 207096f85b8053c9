import { isArn } from '../../s3/config/bucket-name.ts';
import type { ListedObject } from '../../s3/object-reader.ts';
import { S3Error } from '../../s3/s3-error.ts';

export interface SourceObject extends ListedObject {
  readonly bucket: string;
}

/** Names this version of the object and no other. The SDK sends the name as it is given, so it is encoded here. */
export function pinnedSource({ bucket, key, etag }: SourceObject): { CopySource: string; CopySourceIfMatch: string } {
  const path = key.split('/').map(encodeURIComponent).join('/');
  return { CopySource: `${bucket}/${isArn(bucket) ? 'object/' : ''}${path}`, CopySourceIfMatch: `"${etag}"` };
}

/** S3 answers 200 before it copies, so only an ETag in the body shows success. Without one, the call is repeated. */
export function confirmed(result: { readonly ETag?: string } | undefined): string {
  if (result?.ETag) return result.ETag;
  throw new S3Error('the reply does not confirm the copy', { kind: 'passing', code: 'MalformedReply' });
}
