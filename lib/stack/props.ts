import type { ISecurityGroup, IVpc, SubnetSelection } from 'aws-cdk-lib/aws-ec2';
import type { IManagedPolicy } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { ScheduleExpression } from 'aws-cdk-lib/aws-scheduler';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { ITopic } from 'aws-cdk-lib/aws-sns';

export interface BucketsumProps {
  /** The buckets that may be scanned. The functions can only list and read them. */
  readonly buckets: readonly IBucket[];

  /**
   * Further buckets from which key files and S3 Inventory reports may be read.
   *
   * @default - only the scanned buckets, and `inputs/` in the results bucket
   */
  readonly inputBuckets?: readonly IBucket[];

  /**
   * KMS keys that encrypt objects in any of those buckets. Without its key an object gets the reason `denied`.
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
   * The most reads of objects that all hashers together send in a second, or 0 for no limit. S3 serves 5,500 for a
   * prefix, and the rest is left to your application.
   *
   * @default 3500
   */
  readonly maxReadsPerSecond?: number;

  /**
   * How many hashers run at once, from 2 to 1,000. Each reads about 70 MB a second, and an equal share of
   * `maxReadsPerSecond`. Objects above 2 GB go to larger hashers, of which as many may run.
   *
   * @default - a tenth of the account's unreserved concurrency at deploy, but no more than `maxReadsPerSecond` keeps busy
   */
  readonly maxHashers?: number;

  /**
   * How many listers run at once in one scan, from 1 to 100.
   *
   * @default - one for every 200 of the account's unreserved concurrency at deploy, from 2 to 20
   */
  readonly maxListers?: number;

  /**
   * When to scan each bucket. A run reads only what has changed since the bucket's last complete scan, and stands
   * down if another scan of the whole bucket is running. A rate counts from the deployment, with a first run at once.
   * With a rate and `hashUploads`, each run waits 10 minutes, so that the first begins after the buckets' events.
   *
   * @default - scans are started by hand
   */
  readonly schedule?: ScheduleExpression;

  /**
   * A scheduled scan whose estimate is above this many US dollars fails before it reads anything.
   *
   * @default - no limit
   */
  readonly maxCostUsd?: number;

  /**
   * The percentage of unchanged objects that each scheduled scan reads again, to find bytes that have changed under the
   * same ETag. With 10, every object is read once in ten scans. Damage raises an alarm.
   *
   * @default - unchanged objects are not read
   */
  readonly reread?: number;

  /**
   * Whether scheduled scans skip objects with a unique size, which cannot be duplicates.
   *
   * @default false
   */
  readonly onlyCandidates?: boolean;

  /**
   * Receives each scan's summary as JSON, and the alarms.
   *
   * @default - no notifications
   */
  readonly topic?: ITopic;

  /**
   * Whether scheduled scans and new uploads are read in the storage classes that charge for retrieval.
   *
   * @default false
   */
  readonly includeInfrequentAccess?: boolean;

  /**
   * Hash objects as they are uploaded, and record deletions, under `uploads/` in the results bucket. Deploying this
   * switches on EventBridge notifications for `buckets`, which must be in the stack's account and region.
   *
   * @default false
   */
  readonly hashUploads?: boolean;

  /**
   * How many hashers of uploads run at once, from 2 to 1,000.
   *
   * @default 2
   */
  readonly maxUploadHashers?: number;

  /**
   * The secret of a PostgreSQL database, into whose table `s3_objects` each finished scan and all hashed uploads are
   * loaded. It holds a `postgres://` URL, or JSON with `host`, `port`, `username`, `password` and `dbname`.
   *
   * @default - nothing is loaded
   */
  readonly databaseSecret?: ISecret;

  /**
   * The VPC in which every function that reads objects or results runs.
   *
   * @default - all functions run outside any VPC
   */
  readonly vpc?: IVpc;

  /**
   * The subnets of `vpc` that functions run in. They must reach S3, SQS and Step Functions, and with
   * `databaseSecret` also Secrets Manager.
   *
   * @default - the VPC's private subnets
   */
  readonly vpcSubnets?: SubnetSelection;

  /**
   * The security groups of the functions that run in `vpc`.
   *
   * @default - one new group that allows all outbound traffic
   */
  readonly securityGroups?: readonly ISecurityGroup[];

  /**
   * How long logs are kept.
   *
   * @default RetentionDays.ONE_MONTH
   */
  readonly logRetention?: RetentionDays;

  /**
   * Complete scans and their reports are deleted this many days after they finished. The scan that the next
   * `since: "latest"` will build on is kept, and so is any scan that an unfinished one builds on.
   *
   * @default - scans are kept for ever
   */
  readonly scanRetentionDays?: number;

  /**
   * A customer-managed key for the queues, the logs, and the results bucket that the construct creates. The policy of
   * an imported key must admit CloudWatch Logs, and with `hashUploads` also EventBridge.
   *
   * @default - each service encrypts with a key of its own
   */
  readonly encryptionKey?: IKey;

  /**
   * Receives the server access logs of the results bucket that the construct creates, under `bucketsum/`.
   *
   * @default - no access logs
   */
  readonly accessLogsBucket?: IBucket;

  /**
   * Whether the state machine and the functions send traces to X-Ray.
   *
   * @default false
   */
  readonly tracing?: boolean;

  /**
   * The permissions boundary of every role that the construct creates.
   *
   * @default - none, unless the stack sets one
   */
  readonly permissionsBoundary?: IManagedPolicy;
}
