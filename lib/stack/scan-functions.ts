import { Duration, Size, Tokenization } from 'aws-cdk-lib';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import type { Construct } from 'constructs';
import { HASHER, LARGE_HASHER, type Pace, type Sizing } from '../reports/cost/hasher-model.ts';
import { STACK_BATCH_LIMITS } from '../scan/engine/batch.ts';
import { PAGE_BATCHES } from '../scan/engine/batch-pages.ts';
import {
  BUCKETS_PREFIX,
  type FunctionEnvironment,
  INPUTS_PREFIX,
  REPORTS_PREFIX,
  SCANS_PREFIX,
  WORK_PREFIX,
} from '../workflow/stack-contract.ts';
import { allow, grantReadObjects, grantResults } from './grants.ts';
import { buildId, createHandler, type HandlerProps } from './handler-function.ts';
import { metricsService } from './monitoring.ts';
import type { SharedSettings } from './shared-settings.ts';
import { HASHER_TIMEOUT } from './work-queue.ts';

export const STEP_TIMEOUT = Duration.minutes(15);

export interface ScanFunctionsProps {
  readonly buckets: readonly IBucket[];
  readonly inputBuckets: readonly IBucket[];
  readonly kmsKeys: readonly IKey[];
  readonly resultsBucket: IBucket;
  readonly queue: IQueue;
  /** This queue takes the batches that are one large object. */
  readonly largeQueue: IQueue;
  readonly sizing: Sizing & Pace;
  readonly shared: SharedSettings;
}

export type ScanFunctions = Readonly<
  Record<'plan' | 'lister' | 'hasher' | 'largeHasher' | 'reconcile' | 'finish' | 'report', IFunction>
>;

/** The variables that a function needs to open a `Workflow`. */
export function workflowEnvironment(
  scope: Construct,
  { resultsBucket, sizing }: ScanFunctionsProps,
): Partial<FunctionEnvironment> {
  return {
    RESULTS_BUCKET: resultsBucket.bucketName,
    BUILD: buildId(),
    METRICS_SERVICE: metricsService(scope),
    BATCH_OBJECTS: String(STACK_BATCH_LIMITS.objects),
    BATCH_BYTES: String(STACK_BATCH_LIMITS.bytes),
    PAGE_BATCHES: String(PAGE_BATCHES),
    HASHERS: Tokenization.stringifyNumber(sizing.hashers),
    LARGE_HASHERS: Tokenization.stringifyNumber(sizing.largeHashers),
    MAX_READS_PER_SECOND: String(sizing.maxReadsPerSecond),
  };
}

/** Creates the functions of a scan. Each step has its own role, with only the grants that it uses. */
export function createScanFunctions(scope: Construct, props: ScanFunctionsProps): ScanFunctions {
  const { buckets, inputBuckets, kmsKeys, resultsBucket, shared } = props;
  const queueArns = [props.queue.queueArn, props.largeQueue.queueArn];
  const environment = workflowEnvironment(scope, props);
  // Plan does not get these, because the names of the buckets need its room.
  const queueUrls = { QUEUE_URL: props.queue.queueUrl, LARGE_QUEUE_URL: props.largeQueue.queueUrl };
  const create = (id: string, own: Pick<HandlerProps, 'description'> & Partial<HandlerProps>): IFunction =>
    createHandler(scope, id, shared, {
      handler: id.toLowerCase(),
      memoryMiB: 1024,
      timeout: STEP_TIMEOUT,
      ...own,
      environment: { ...environment, ...own.environment },
    });

  const plan = create('Plan', {
    description: 'checks the input and divides the keys into ranges',
    environment: {
      BUCKETS: buckets.map(({ bucketName }) => bucketName).join(','),
      LISTERS: Tokenization.stringifyNumber(props.sizing.listers),
    },
  });
  grantResults(plan, resultsBucket, { read: [SCANS_PREFIX, INPUTS_PREFIX], write: [WORK_PREFIX, BUCKETS_PREFIX] });

  const lister = create('Lister', {
    description: 'lists a range of keys into batches',
    memoryMiB: 1769,
    scratchSpace: Size.gibibytes(10),
    environment: queueUrls,
  });
  grantResults(lister, resultsBucket, { read: [SCANS_PREFIX, INPUTS_PREFIX], write: [WORK_PREFIX] });
  // Both read key files and inventories, and a lister asks S3 about each key of a key file.
  for (const reader of [plan, lister]) grantReadObjects(reader, [...buckets, ...inputBuckets], kmsKeys);

  const hasher = create('Hasher', {
    description: 'hashes the objects of a batch',
    memoryMiB: HASHER.memoryMiB,
    timeout: HASHER_TIMEOUT,
    environment: queueUrls,
  });
  grantReadObjects(hasher, buckets, kmsKeys);
  grantResults(hasher, resultsBucket, { write: [WORK_PREFIX, SCANS_PREFIX] });

  // It shares the role, so that a bucket or a key that admits the hasher admits it too.
  const largeHasher = create('LargeHasher', {
    handler: 'hasher',
    description: 'hashes one large object',
    memoryMiB: LARGE_HASHER.memoryMiB,
    timeout: HASHER_TIMEOUT,
    role: hasher.role,
    environment: queueUrls,
  });

  const reconcile = create('Reconcile', {
    description: 'follows the batches and sends lost ones again',
    environment: queueUrls,
  });
  // To check `maxCostUsd`, reconcile asks where the bucket is, and how a few of its objects are encrypted.
  grantReadObjects(reconcile, buckets, []);
  grantResults(reconcile, resultsBucket, { write: [WORK_PREFIX] });
  allow(reconcile, ['sqs:GetQueueAttributes'], queueArns);

  const finish = create('Finish', { description: 'checks that nothing is missing and writes the manifest' });
  grantResults(finish, resultsBucket, { write: [WORK_PREFIX, SCANS_PREFIX, BUCKETS_PREFIX] });
  allow(finish, ['s3:AbortMultipartUpload'], [resultsBucket.arnForObjects(`${SCANS_PREFIX}*`)]);

  const report = create('Report', {
    description: 'finds the duplicates and writes the report',
    memoryMiB: 1769,
    scratchSpace: Size.gibibytes(10),
    // A shard can be on disk three times at once: by digest, waiting for the end of its group, and by group.
    environment: { REPORT_SHARD_BYTES: String(Size.gibibytes(3).toBytes()) },
  });
  grantResults(report, resultsBucket, { read: [SCANS_PREFIX], write: [WORK_PREFIX, REPORTS_PREFIX] });
  allow(report, ['s3:AbortMultipartUpload'], [resultsBucket.arnForObjects(`${REPORTS_PREFIX}*`)]);

  for (const sender of [lister, hasher, reconcile]) allow(sender, ['sqs:SendMessage'], queueArns);
  return { plan, lister, hasher, largeHasher, reconcile, finish, report };
}
