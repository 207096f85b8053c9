import { Logger } from '@aws-lambda-powertools/logger';
import type { Context } from 'aws-lambda';
import { connect } from '../../s3/connect.ts';
import type { Connection } from '../../s3/connection.ts';
import { S3Error } from '../../s3/s3-error.ts';
import { ScanError } from '../../scan/scan-error.ts';
import { S3Store } from '../../scan/store/s3-store.ts';
import { BUCKETS_PREFIX, SCANS_PREFIX, WORK_PREFIX } from '../layout.ts';
import type { Workflow } from '../workflow.ts';
import { setting } from './environment.ts';
import { publishCounts } from './publish-counts.ts';
import { SqsQueue } from './sqs-queue.ts';

/** The share of a function's time that is kept for saving its work, and the most that this takes. */
const RESERVE = { share: 0.25, seconds: 20 };

export const logger = new Logger({ serviceName: 'bucketsum' });

async function openWorkflow(): Promise<Workflow> {
  const connection = await connect();
  let paying: Connection | undefined;
  const bucket = setting('RESULTS_BUCKET');
  return {
    region: setting('AWS_REGION'),
    async connectionFor({ requesterPays }) {
      if (requesterPays) paying ??= await connect({ requesterPays });
      return (requesterPays && paying) || connection;
    },
    recordsOf: (scanned) => new S3Store(connection, bucket, BUCKETS_PREFIX + scanned),
    queue: new SqsQueue(setting('QUEUE_URL')),
    log: logger,
    count: publishCounts,
    pauseAfter: (seconds) => AbortSignal.timeout(Math.ceil(seconds * 1000)),
    limits: { objects: Number(setting('BATCH_OBJECTS')), bytes: Number(setting('BATCH_BYTES')) },
    storeOf: (scanId) => ({
      results: new S3Store(connection, bucket, SCANS_PREFIX + scanId),
      work: new S3Store(connection, bucket, WORK_PREFIX + scanId),
    }),
  };
}

/** The state machine retries by an error's name, and a refusal by S3 would only be repeated. */
function named(error: unknown): unknown {
  const isRefusal = error instanceof S3Error && error.kind !== 'passing' && [403, 404].includes(error.status ?? 0);
  return isRefusal ? new ScanError(error.message, { cause: error }) : error;
}

/** Leaves time to save work. */
export function secondsLeftIn(context: Context): number {
  const seconds = context.getRemainingTimeInMillis() / 1000;
  return seconds - Math.min(RESERVE.seconds, seconds * RESERVE.share);
}

/** A Lambda handler that keeps its connections between invocations. */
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
      throw named(error);
    }
  };
}
