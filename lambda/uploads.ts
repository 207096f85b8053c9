import { setMaxListeners } from 'node:events';
import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { connect } from '../lib/s3/connect.ts';
import { S3Store } from '../lib/scan/store/s3-store.ts';
import { SqsQueue } from '../lib/workflow/runtime/aws-services.ts';
import { logger, publishCounts, secondsLeftIn } from '../lib/workflow/runtime/handler.ts';
import { setting, UPLOADS_PREFIX } from '../lib/workflow/stack-contract.ts';
import { hashUploads, type UploadHasher } from '../lib/workflow/uploads/hash-uploads.ts';
import type { Continuation, UploadFileMessage } from '../lib/workflow/uploads/messages.ts';

let hasher: UploadHasher | undefined;

async function openHasher(): Promise<UploadHasher> {
  const connection = await connect();
  const resultsBucket = setting('RESULTS_BUCKET');
  return {
    reader: connection.reader,
    buckets: setting('BUCKETS').split(','),
    resultsBucket,
    includeInfrequentAccess: setting('INCLUDE_INFREQUENT_ACCESS') === 'true',
    store: new S3Store(connection, resultsBucket, UPLOADS_PREFIX),
    queue: new SqsQueue<Continuation>(setting('QUEUE_URL')),
    loadQueue: process.env.LOAD_QUEUE_URL ? new SqsQueue<UploadFileMessage>(setting('LOAD_QUEUE_URL')) : undefined,
    log: logger,
    count: publishCounts,
  };
}

export async function handler({ Records }: SQSEvent, context: Context): Promise<SQSBatchResponse> {
  logger.addContext(context);
  hasher ??= await openHasher();
  const pause = AbortSignal.timeout(Math.ceil(secondsLeftIn(context) * 1000));
  setMaxListeners(0, pause);
  const messages = Records.map(({ messageId: id, body, attributes }) => ({
    id,
    body,
    sentAt: Number(attributes.SentTimestamp),
  }));
  const failed = await hashUploads(hasher, messages, pause);
  return { batchItemFailures: failed.map((itemIdentifier) => ({ itemIdentifier })) };
}
