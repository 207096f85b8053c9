import { z } from 'zod';
import type { Permission } from '../role.ts';
import type { Resources } from '../template/resources.ts';

/** What a caller must be allowed on the KMS key of a bucket or a queue, by AWS's docs. */
export const KEY_ACTIONS = {
  read: ['kms:Decrypt'],
  put: ['kms:GenerateDataKey'],
  /** This covers a part of a multipart upload, and a message. */
  send: ['kms:GenerateDataKey', 'kms:Decrypt'],
  mapResults: ['kms:GenerateDataKey', 'kms:Decrypt', 'kms:Encrypt'],
} as const;

const encryptedBucket = z.object({
  BucketEncryption: z.object({
    ServerSideEncryptionConfiguration: z.tuple([
      z.object({ ServerSideEncryptionByDefault: z.object({ KMSMasterKeyID: z.string() }) }),
    ]),
  }),
});

/** Returns the ARN of the KMS key of each bucket and queue that has one, by the ARN of that bucket or queue. */
export function keysByResource(resources: Resources): Map<string, string> {
  const keys = new Map(
    Object.entries(resources.existingBucketKeys).map(([name, key]) => [`arn:aws:s3:::${name}`, key]),
  );
  for (const { arn, properties } of resources.ofType('AWS::S3::Bucket')) {
    const [rule] = encryptedBucket.safeParse(properties).data?.BucketEncryption.ServerSideEncryptionConfiguration ?? [];
    if (rule) keys.set(arn, rule.ServerSideEncryptionByDefault.KMSMasterKeyID);
  }
  for (const { arn, properties } of resources.ofType('AWS::SQS::Queue')) {
    if (typeof properties.KmsMasterKeyId === 'string') keys.set(arn, properties.KmsMasterKeyId);
  }
  return keys;
}

/** Returns the calls that a service makes to KMS, on the caller's behalf, for one request. */
export function keyPermissions(
  keys: ReadonlyMap<string, string>,
  region: string,
  { action, resource, keyActions = [] }: Permission,
): Permission[] {
  const key = keys.get(resource.split('/')[0] ?? '');
  const context = { 'kms:viaservice': `${action.split(':')[0]}.${region}.amazonaws.com` };
  return key ? keyActions.map((keyAction) => ({ action: keyAction, resource: key, context })) : [];
}
