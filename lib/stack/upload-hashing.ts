import { Duration } from 'aws-cdk-lib';
import { type EventPattern, Rule } from 'aws-cdk-lib/aws-events';
import { SqsQueue } from 'aws-cdk-lib/aws-events-targets';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { type CfnFunction, type IFunction, RecursiveLoop } from 'aws-cdk-lib/aws-lambda';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { OWN_PREFIXES, UPLOADS_PREFIX } from '../workflow/stack-contract.ts';
import { switchOnEvents } from './bucket-events.ts';
import { allow, grantReadObjects, grantResultsKey } from './grants.ts';
import { createHandler } from './handler-function.ts';
import { metricsService } from './monitoring.ts';
import type { SharedSettings } from './shared-settings.ts';
import { HASHER_TIMEOUT, MAX_UPLOAD_AGE, WorkQueue } from './work-queue.ts';

/** The window and the function's timeout together stay below the queue's visibility timeout. */
const BATCHING = { batchSize: 500, maxBatchingWindow: Duration.seconds(20) };

export interface UploadHashingProps {
  readonly buckets: readonly IBucket[];
  readonly kmsKeys: readonly IKey[];
  readonly resultsBucket: IBucket;
  readonly maxUploadHashers?: number;
  readonly includeInfrequentAccess?: boolean;
  /** This queue is told of each file that is written. */
  readonly loadQueue?: IQueue;
  readonly shared: SharedSettings;
}

/** Names may be tokens, so whether the results bucket is a watched one is left for EventBridge to see. */
function patternFor({ buckets, resultsBucket }: UploadHashingProps): EventPattern {
  return {
    source: ['aws.s3'],
    detailType: ['Object Created', 'Object Deleted', 'Object Restore Completed'],
    resources: buckets.map(({ bucketArn }) => bucketArn),
    detail: {
      $or: [
        { bucket: { name: [{ 'anything-but': resultsBucket.bucketName }] } },
        { object: { key: [{ 'anything-but': { prefix: [...OWN_PREFIXES] } }] } },
      ],
    },
  };
}

/** Records each object that is created, deleted or restored under `uploads/` in the results bucket. */
export class UploadHashing extends Construct {
  readonly events: WorkQueue;
  readonly hasher: IFunction;

  constructor(scope: Construct, id: string, props: UploadHashingProps) {
    super(scope, id);
    const {
      buckets,
      kmsKeys,
      resultsBucket,
      loadQueue,
      shared,
      maxUploadHashers = 2,
      includeInfrequentAccess = false,
    } = props;
    // Without this flag, CDK lets the rules of any account send to a queue that has a KMS key.
    this.node.setContext('@aws-cdk/aws-events:eventsTargetQueueSameAccount', true);
    this.events = new WorkQueue(this, 'Events', shared, MAX_UPLOAD_AGE);
    const { queue, deadLetters } = this.events;

    const rule = new Rule(this, 'Rule', {
      description: 'bucketsum: objects that were created, deleted or restored',
      eventPattern: patternFor(props),
      targets: [new SqsQueue(queue, { deadLetterQueue: deadLetters })],
    });
    // Schedules depend on the rule, so through it they wait for the events.
    rule.node.addDependency(...[...new Set(buckets)].map((bucket) => switchOnEvents(bucket, shared)));

    this.hasher = createHandler(this, 'Hasher', shared, {
      handler: 'uploads',
      description: 'hashes objects as they are uploaded',
      memoryMiB: 1024,
      timeout: HASHER_TIMEOUT,
      environment: {
        RESULTS_BUCKET: resultsBucket.bucketName,
        QUEUE_URL: queue.queueUrl,
        METRICS_SERVICE: metricsService(scope),
        BUCKETS: buckets.map(({ bucketName }) => bucketName).join(','),
        INCLUDE_INFREQUENT_ACCESS: String(includeInfrequentAccess),
        ...(loadQueue && { LOAD_QUEUE_URL: loadQueue.queueUrl }),
      },
    });
    // A large object may pass through the queue more than Lambda's limit of 16 times. That ends when its hash stops
    // advancing.
    (this.hasher.node.defaultChild as CfnFunction).recursiveLoop = RecursiveLoop.ALLOW;
    grantReadObjects(this.hasher, buckets, kmsKeys);
    allow(this.hasher, ['s3:PutObject'], [resultsBucket.arnForObjects(`${UPLOADS_PREFIX}*`)]);
    grantResultsKey(this.hasher, resultsBucket);
    allow(this.hasher, ['sqs:SendMessage'], [queue.queueArn]);
    if (loadQueue) allow(this.hasher, ['sqs:SendMessage'], [loadQueue.queueArn]);
    this.events.feed(this.hasher, { ...BATCHING, maxConcurrency: maxUploadHashers });
  }
}
