import type { Metric, MetricOptions } from 'aws-cdk-lib/aws-cloudwatch';
import { Connections, type IConnectable } from 'aws-cdk-lib/aws-ec2';
import { ArnPrincipal, type IGrantable, type IRole, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { IStateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Construct } from 'constructs';
import { REPORTS_PREFIX, SCANS_PREFIX, UPLOADS_PREFIX, WORK_PREFIX } from '../workflow/stack-contract.ts';
import { DatabaseLoading } from './database-loading.ts';
import { grantResults, readerRolesIn } from './grants.ts';
import { createMonitoring, scanMetric } from './monitoring.ts';
import type { BucketsumProps } from './props.ts';
import { resultsBucketOf } from './results-bucket.ts';
import { createExpirer } from './scan-expiry.ts';
import { createScanFunctions } from './scan-functions.ts';
import { Schedules, scheduledDelayOf } from './schedules.ts';
import { createSharedSettings } from './shared-settings.ts';
import { sizingOf } from './sizing.ts';
import { createScanStateMachine } from './state-machine.ts';
import { UploadHashing } from './upload-hashing.ts';
import { validateProps } from './validate-props.ts';
import { WorkQueue } from './work-queue.ts';

/** Gives every object of a bucket its SHA-256. An execution of `stateMachine` is one scan. */
export class Bucketsum extends Construct implements IConnectable {
  /** Takes an input such as `{"bucket": "my-bucket"}`. */
  readonly stateMachine: IStateMachine;
  /** Holds each scan under `scans/SCAN_ID/`. */
  readonly resultsBucket: IBucket;
  /** The security groups of the functions in `vpc`, as in `database.connections.allowDefaultPortFrom(bucketsum)`. */
  readonly connections: Connections;
  /** The roles that read the scanned buckets. A bucket or a KMS key in another account must admit them. */
  readonly readerRoles: readonly IRole[];

  constructor(scope: Construct, id: string, props: BucketsumProps) {
    super(scope, id);
    validateProps(props);
    const { buckets, inputBuckets = [], kmsKeys = [] } = props;
    const shared = createSharedSettings(this, props);
    const resultsBucket = resultsBucketOf(this, props);

    const batches = new WorkQueue(this, 'Batches', shared);
    const largeObjects = new WorkQueue(this, 'LargeObjects', shared);
    const sizing = sizingOf(this, props, shared);
    const queues = { queue: batches.queue, largeQueue: largeObjects.queue };
    const scanning = { buckets, inputBuckets, kmsKeys, resultsBucket, ...queues, sizing, shared };
    const functions = createScanFunctions(this, scanning);
    batches.feed(functions.hasher, { batchSize: 1, maxConcurrency: sizing.hashers });
    largeObjects.feed(functions.largeHasher, { batchSize: 1, maxConcurrency: sizing.largeHashers });

    const { databaseSecret: secret, hashUploads, topic, schedule, scanRetentionDays } = props;
    const database = secret && new DatabaseLoading(this, 'Database', { secret, resultsBucket, hashUploads, shared });
    if (hashUploads) {
      new UploadHashing(this, 'Uploads', {
        ...props,
        kmsKeys,
        resultsBucket,
        shared,
        loadQueue: database?.uploadFiles,
      });
    }

    const stateMachine = createScanStateMachine(this, {
      functions,
      loader: database?.scanLoader,
      resultsBucket,
      topic,
      tracing: shared.tracing,
      scheduledDelay: scheduledDelayOf(props),
    });
    const expirer = scanRetentionDays ? createExpirer(this, stateMachine, scanRetentionDays, scanning) : undefined;

    // These come last, because they refer to everything that was created above.
    if (schedule || expirer) {
      const schedules = new Schedules(this, 'Schedules', shared);
      if (schedule) schedules.addScans(stateMachine, schedule, props);
      if (expirer) schedules.addExpiry(expirer);
    }
    createMonitoring(this, { stateMachine, expirer, topic });
    this.readerRoles = readerRolesIn(this);
    this.stateMachine = stateMachine;
    this.connections = new Connections({ securityGroups: shared.network?.securityGroups });
    this.resultsBucket = resultsBucket;
  }

  /** Returns the statement that the policy of a bucket in another account needs, so that it can be scanned. */
  bucketPolicyStatement(bucket: IBucket): PolicyStatement {
    return new PolicyStatement({
      principals: this.readerRoles.map(({ roleArn }) => new ArnPrincipal(roleArn)),
      actions: ['s3:ListBucket', 's3:GetObject'],
      resources: [bucket.bucketArn, bucket.arnForObjects('*')],
    });
  }

  /** Lets a principal run `bucketsum start` and `status` with `--state-machine`, or start executions by itself. */
  grantStartScan(grantee: IGrantable): void {
    this.stateMachine.grantStartExecution(grantee);
    this.stateMachine.grant(grantee, 'states:DescribeStateMachine', 'states:ListExecutions');
    this.stateMachine.grantExecution(grantee, 'states:DescribeExecution');
    grantResults(grantee, this.resultsBucket, { read: [WORK_PREFIX, SCANS_PREFIX] });
  }

  /** Lets a principal read scans, reports and hashed uploads, as `load`, `export` and `dupes` do. */
  grantReadResults(grantee: IGrantable): void {
    grantResults(grantee, this.resultsBucket, { read: [SCANS_PREFIX, REPORTS_PREFIX, UPLOADS_PREFIX] });
  }

  /**
   * Objects that got a digest, whether they were read or not. Like the other metrics, it is a five-minute sum by
   * default.
   */
  metricObjectsHashed(options?: MetricOptions): Metric {
    return scanMetric(this, 'ObjectsHashed', options);
  }

  /** Bytes that scans downloaded. */
  metricBytesRead(options?: MetricOptions): Metric {
    return scanMetric(this, 'BytesRead', options);
  }

  /** Objects of finished scans, and uploads, that could not be hashed. Those left out on request are not counted. */
  metricObjectsWithoutDigest(options?: MetricOptions): Metric {
    return scanMetric(this, 'ObjectsWithoutDigest', options);
  }

  /** Objects of finished scans whose bytes have changed under the same ETag. */
  metricObjectsDamaged(options?: MetricOptions): Metric {
    return scanMetric(this, 'ObjectsDamaged', options);
  }

  /** Batches that were sent again, because their message disappeared before they were finished. */
  metricLostBatches(options?: MetricOptions): Metric {
    return scanMetric(this, 'LostBatches', options);
  }
}
