import { Annotations, Duration, RemovalPolicy } from 'aws-cdk-lib';
import { BlockPublicAccess, Bucket, BucketEncryption, type IBucket, ObjectOwnership } from 'aws-cdk-lib/aws-s3';
import type { Construct } from 'constructs';
import { WORK_LIFETIME_DAYS, WORK_PREFIX } from '../workflow/stack-contract.ts';
import { acknowledge } from './acknowledge.ts';
import type { BucketsumProps } from './props.ts';

/** Returns the results bucket that the props name, or creates one. */
export function resultsBucketOf(
  scope: Construct,
  { resultsBucket, encryptionKey, accessLogsBucket }: BucketsumProps,
): IBucket {
  if (resultsBucket) {
    if (encryptionKey && !resultsBucket.encryptionKey) {
      Annotations.of(scope).addWarningV2(
        'bucketsum:resultsKeepTheirEncryption',
        'encryptionKey does not change an existing resultsBucket. If that bucket uses a KMS key, name it with -c resultsKey, or as the encryptionKey of the bucket.',
      );
    }
    return resultsBucket;
  }
  const bucket = new Bucket(scope, 'Results', {
    blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
    objectOwnership: ObjectOwnership.BUCKET_OWNER_ENFORCED,
    // Without a bucket key, KMS would bill a request for every working file.
    ...(encryptionKey ? { encryptionKey, bucketKeyEnabled: true } : { encryption: BucketEncryption.S3_MANAGED }),
    ...(accessLogsBucket && { serverAccessLogsBucket: accessLogsBucket, serverAccessLogsPrefix: 'bucketsum/' }),
    enforceSSL: true,
    removalPolicy: RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE,
    lifecycleRules: [
      { id: 'expire-working-files', prefix: WORK_PREFIX, expiration: Duration.days(WORK_LIFETIME_DAYS) },
      { id: 'abort-unfinished-uploads', abortIncompleteMultipartUploadAfter: Duration.days(1) },
    ],
  });
  if (!accessLogsBucket) acknowledge(bucket, 'S1', 'Access logs need a second bucket. For them, set accessLogsBucket.');
  return bucket;
}
