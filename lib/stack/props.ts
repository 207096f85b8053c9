import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { IBucket } from 'aws-cdk-lib/aws-s3';

export interface BucketsumProps {
  /** The buckets that may be scanned. The functions can only list and read them. */
  readonly buckets: readonly IBucket[];

  /**
   * KMS keys that encrypt objects in those buckets. Without its key an object gets the reason `denied`.
   *
   * @default - only each bucket's own `encryptionKey`, where CDK knows it
   */
  readonly kmsKeys?: readonly IKey[];

  /**
   * Where scans are written. It must be in the stack's account and region. Give it a lifecycle rule that expires
   * `work/` after 30 days or more.
   *
   * @default - a new private, encrypted bucket that is kept when the stack is deleted
   */
  readonly resultsBucket?: IBucket;

  /**
   * How many hashers run at once, from 2 to 1,000. Each reads about 75 MB a second, so this sets the speed of a scan
   * but not its price. The default fits an account that may run only 10 functions at once.
   *
   * @default 6
   */
  readonly maxHashers?: number;

  /**
   * How many listers run at once in one scan, from 1 to 100.
   *
   * @default 2
   */
  readonly maxListers?: number;

  /**
   * Whether scheduled scans and new uploads are read in the storage classes that charge for retrieval.
   *
   * @default false
   */
  readonly includeInfrequentAccess?: boolean;

  /**
   * How long logs are kept.
   *
   * @default RetentionDays.ONE_MONTH
   */
  readonly logRetention?: RetentionDays;
}
