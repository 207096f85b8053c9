import { Logger } from '@aws-lambda-powertools/logger';
import { Metrics } from '@aws-lambda-powertools/metrics';
import type { Context } from 'aws-lambda';
import { connect } from '../../s3/connect.ts';
import type { Connection } from '../../s3/connection.ts';
import { S3Error } from '../../s3/s3-error.ts';
import { S3Store } from '../../scan/store/s3-store.ts';
import { ScanError } from '../../support/errors.ts';
import {
  BUCKETS_PREFIX,
  type Counts,
  METRIC_UNITS,
  METRICS_NAMESPACE,
  type MetricName,
  SCANS_PREFIX,
  setting,
  WORK_PREFIX,
} from '../stack-contract.ts';
import type { BatchQueue, Workflow } from '../workflow.ts';
import { batchQueueOf, describeExecution, SqsQueue } from './aws-services.ts';

/** A function keeps this share of its time for saving its work, but no more than this many seconds. */
const RESERVE = { share: 0.25, seconds: 20 };

export const logger = new Logger({ serviceName: 'bucketsum' });

async function openWorkflow(): Promise<Workflow> {
  const connection = await connect();
  let requesterPaysConnection: Connection | undefined;
  let queue: BatchQueue | undefined;
  const bucket = setting('RESULTS_BUCKET');
  return {
    region: setting('AWS_REGION'),
    build: setting('BUILD'),
    async connectionFor({ requesterPays }) {
      if (requesterPays) requesterPaysConnection ??= await connect({ requesterPays });
      return (requesterPays && requesterPaysConnection) || connection;
    },
    recordsOf: (scanned) => new S3Store(connection, bucket, BUCKETS_PREFIX + scanned),
    get queue() {
      queue ??= batchQueueOf(new SqsQueue(setting('QUEUE_URL')), new SqsQueue(setting('LARGE_QUEUE_URL')));
      return queue;
    },
    describeExecution,
    log: logger,
    count: publishCounts,
    pauseAfter: (seconds) => AbortSignal.timeout(Math.ceil(seconds * 1000)),
    limits: { objects: Number(setting('BATCH_OBJECTS')), bytes: Number(setting('BATCH_BYTES')) },
    pace: {
      hashers: Number(setting('HASHERS')),
      largeHashers: Number(setting('LARGE_HASHERS')),
      maxReadsPerSecond: Number(setting('MAX_READS_PER_SECOND')),
    },
    pageBatches: Number(setting('PAGE_BATCHES')),
    storeOf: (scanId) => ({
      results: new S3Store(connection, bucket, SCANS_PREFIX + scanId),
      work: new S3Store(connection, bucket, WORK_PREFIX + scanId),
    }),
  };
}

/**
 * The state machine decides on retries by the error's name. A 403 or 404 is renamed, since a retry would get it again.
 */
function withRetryName(error: unknown): unknown {
  const isRefusal = error instanceof S3Error && error.kind !== 'passing' && [403, 404].includes(error.status ?? 0);
  return isRefusal ? new ScanError(error.message, { cause: error }) : error;
}

/** Returns the time for which a function may work, which leaves it enough to save that work. */
export function secondsLeftIn(context: Context): number {
  const seconds = context.getRemainingTimeInMillis() / 1000;
  return seconds - Math.min(RESERVE.seconds, seconds * RESERVE.share);
}

/** Wraps a step in a Lambda handler, which keeps its connections between invocations. */
export function handlerOf<Event extends object, Result>(
  step: (workflow: Workflow, event: Event, secondsLeft: number) => Promise<Result>,
): (event: Event, context: Context) => Promise<Result> {
  let workflow: Workflow | undefined;
  return async (event, context) => {
    logger.addContext(context);
    try {
      workflow ??= await openWorkflow();
      return await step(workflow, event, secondsLeftIn(context));
    } catch (error) {
      logger.error('Failed', { scanId: 'scanId' in event ? event.scanId : undefined, error });
      throw withRetryName(error);
    }
  };
}

/** Writes one log line, which CloudWatch turns into metrics. */
export function publishCounts(counts: Counts): void {
  const metrics = new Metrics({ namespace: METRICS_NAMESPACE, serviceName: setting('METRICS_SERVICE') });
  for (const [name, value] of Object.entries(counts)) metrics.addMetric(name, METRIC_UNITS[name as MetricName], value);
  metrics.publishStoredMetrics();
}
