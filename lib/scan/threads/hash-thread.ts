// The script of a worker thread. It hashes whole batches on its own connection, and writes their rows itself.
import { parentPort, workerData } from 'node:worker_threads';
import { connect } from '../../s3/connect.ts';
import type { RequestReport } from '../../s3/connection.ts';
import { AsyncQueue } from '../../support/concurrency.ts';
import { BucketsumError, messageOf } from '../../support/errors.ts';
import { newCounters } from '../../support/progress.ts';
import { RateLimiter } from '../../support/rate-limiter.ts';
import { openStore } from '../store/open-store.ts';
import { hashOnThisThread, type MessageFromThread, type MessageToThread, type ThreadSetup } from './worker-pool.ts';

const PROGRESS_INTERVAL_MS = 200;

const { settings, location, plan, reportsRequests, readRate }: ThreadSetup = workerData;
const send = (message: MessageFromThread): void => parentPort?.postMessage(message);
const pause = new AbortController();
const batchIds = new AsyncQueue<string>();
const counters = newCounters();

function takeBatchId(): Promise<string | undefined> {
  send({ kind: 'take' });
  return batchIds.take();
}

function sendProgress(): void {
  send({ kind: 'count', ...counters });
  counters.objects = counters.bytes = 0;
}

function fail(error: unknown): void {
  send({ kind: 'failed', message: messageOf(error), isBucketsumError: error instanceof BucketsumError });
  pause.abort(error);
}

async function hash(): Promise<void> {
  const onRequest = reportsRequests ? (report: RequestReport): void => send({ kind: 'request', report }) : undefined;
  const connection = await connect({ ...settings, onRequest });
  try {
    const store = await openStore(location, () => connection);
    const rateLimiter = readRate && new RateLimiter(readRate);
    await hashOnThisThread({ connection, store, counters, rateLimiter, signal: pause.signal, fail }, plan, takeBatchId);
  } finally {
    connection.close();
  }
}

parentPort?.on('message', (message: MessageToThread) => {
  if (message.kind === 'pause') pause.abort();
  else if (message.id === undefined) batchIds.close();
  else batchIds.put(message.id);
});

const timer = setInterval(sendProgress, PROGRESS_INTERVAL_MS);
await hash().catch(fail);
clearInterval(timer);
sendProgress();
parentPort?.close();
