import { UsageError } from '../../support/errors.ts';

export function isArn(bucket: string): boolean {
  return bucket.startsWith('arn:');
}

/** Lets through all that any store may take, old names with capitals and Ceph's `tenant:bucket` too. */
export function checkBucketName(bucket: string): void {
  if (/--xa?-s3$/.test(bucket)) {
    throw new UsageError(
      `${bucket} is a directory bucket, which lists its keys in no order and cannot be split into ranges. ` +
        'Use a general purpose bucket.',
    );
  }
  if (!(isArn(bucket) ? /^[\w.:/-]+$/ : /^\w[\w.:-]{0,254}$/).test(bucket)) {
    throw new UsageError(`${JSON.stringify(bucket)} is not a bucket. Give a bucket's name or an access point's ARN.`);
  }
}
