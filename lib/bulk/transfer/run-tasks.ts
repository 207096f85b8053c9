import { Readable } from 'node:stream';
import type { Connection } from '../../s3/connection.ts';
import { MAX_KEY_BYTES } from '../../s3/limits.ts';
import { objectError, reasonOf } from '../../s3/s3-error.ts';
import { asFolder } from '../../s3/s3-uri.ts';
import { LinkedAbortController } from '../../support/abort.ts';
import { mapStream, TaskPool } from '../../support/concurrency.ts';
import { BucketsumError, UsageError } from '../../support/errors.ts';
import { formatBytes } from '../../support/format.ts';
import { newCounters, type ProgressCounters } from '../../support/progress.ts';
import { type Job, MAX_OBJECT_BYTES, type Task } from './job.ts';
import {
  DEFAULT_TRANSFER_CONCURRENCY,
  failed,
  MAX_REQUEST_BYTES,
  type Outcome,
  type TransferOptions,
  type TransferResult,
} from './transfer.ts';

/** This many failures in a row, with nothing written yet, show a fault in the request and not in the objects. */
const MAX_REFUSALS = 100;
/** This many chunks are read ahead, so that all but a large source has its totals from the start. */
const LOOK_AHEAD = 64;

type Settings = TransferOptions & { readonly partSize: number };

/** Runs tasks in parallel and yields their results. When it ends early, it first stops the work in flight. */
export async function* runTasks(
  connection: Connection,
  tasks: AsyncIterable<Task[]>,
  settings: Settings,
): AsyncGenerator<TransferResult[]> {
  const run = new TransferRun(connection, settings);
  const ahead = Readable.from(run.measure(tasks), { highWaterMark: LOOK_AHEAD, signal: run.signal });
  const results = mapStream<Task, TransferResult>(
    ahead,
    () => run.concurrency,
    (task) => run.perform(task),
  );
  try {
    // `yield*` is not used, because on an early return it would wait for the work before that could be stopped.
    for (let next = await results.next(); !next.done; next = await results.next()) yield next.value;
  } catch (error) {
    throw run.signal.aborted ? run.signal.reason : error;
  } finally {
    run.stop();
    await results.return(undefined);
  }
}

function inRange(name: string, value: number, most: number): number {
  if (Number.isInteger(value) && value >= 1 && value <= most) return value;
  throw new UsageError(`The ${name} must be a whole number from 1 to ${most}, not ${value}.`);
}

/** What the tasks of one transfer share. */
class TransferRun {
  readonly concurrency: number;
  readonly signal: AbortSignal;
  readonly #controller: LinkedAbortController;
  readonly #shared: Omit<Job, 'target'>;
  readonly #destination: Settings['destination'];
  readonly #counters: ProgressCounters;
  #expectedBytes = 0;
  #refusals = 0;
  #hasWritten = false;

  constructor(connection: Connection, settings: Settings) {
    const { concurrency = DEFAULT_TRANSFER_CONCURRENCY, multipartThreshold = MAX_REQUEST_BYTES, signal } = settings;
    this.concurrency = inRange('concurrency', concurrency, 10_000);
    this.#controller = new LinkedAbortController(signal);
    this.signal = this.#controller.signal;
    this.#destination = asFolder(settings.destination);
    this.#counters = settings.counters ?? newCounters();
    this.#shared = {
      ...settings,
      connection: limitRequests(connection, concurrency),
      multipartThreshold: inRange('multipart threshold in bytes', multipartThreshold, MAX_REQUEST_BYTES),
      partSize: inRange('part size in bytes', settings.partSize, MAX_REQUEST_BYTES),
      partPool: new TaskPool(() => concurrency),
      signal: this.signal,
      count: (bytes): void => {
        this.#counters.bytes += bytes;
      },
    };
  }

  async *measure(batches: AsyncIterable<Task[]>): AsyncIterable<Task[]> {
    let totalObjects = 0;
    for await (const tasks of batches) {
      totalObjects += tasks.length;
      for (const { size } of tasks) this.#expectedBytes += size;
      yield tasks;
    }
    Object.assign(this.#counters, { totalObjects, totalBytes: this.#expectedBytes });
  }

  async perform(task: Task): Promise<TransferResult> {
    const { bucket, prefix } = this.#destination;
    const key = prefix + task.name;
    try {
      this.signal.throwIfAborted();
      const outcome = await outcomeOf(task, { ...this.#shared, target: { bucket, key } });
      this.#counters.objects++;
      if (outcome.status !== 'done') this.#expectedBytes -= task.size;
      if (this.#counters.totalBytes !== undefined) this.#counters.totalBytes = this.#expectedBytes;
      this.#watchForRefusal(outcome);
      return { source: task.source, key, ...outcome };
    } catch (error) {
      this.stop(error);
      throw error;
    }
  }

  stop(reason?: unknown): void {
    this.#controller.abort(reason);
  }

  #watchForRefusal(outcome: Outcome): void {
    if (outcome.status === 'done') this.#hasWritten = true;
    if (outcome.status !== 'failed') this.#refusals = 0;
    else if (!this.#hasWritten && ['denied', 'error'].includes(outcome.reason) && ++this.#refusals >= MAX_REFUSALS) {
      throw new BucketsumError(`Stopped, as ${MAX_REFUSALS} objects failed and none was written. ${outcome.detail}`);
    }
  }
}

/** Throws only what would stop every other object too. */
async function outcomeOf({ work, size }: Task, job: Job): Promise<Outcome> {
  if (typeof work !== 'function') return work;
  const keyBytes = Buffer.byteLength(job.target.key);
  if (keyBytes > MAX_KEY_BYTES) {
    return failed('bad-key', `Its key would have ${keyBytes} bytes, and S3 allows ${MAX_KEY_BYTES}.`);
  }
  if (size > MAX_OBJECT_BYTES) return failed('too-large', `S3 holds no object above ${formatBytes(MAX_OBJECT_BYTES)}.`);
  try {
    return await work(job);
  } catch (error) {
    const failure = objectError(error);
    return failed(reasonOf(failure), failure.message);
  }
}

/**
 * Wraps a connection with one limit on its listings, reads and writes together. A request keeps its slot when it
 * retries.
 */
export function limitRequests(connection: Connection, limit: number): Connection {
  const { reader } = connection;
  const pool = new TaskPool(() => limit);
  const inTurn = <T>(request: () => Promise<T>): Promise<T> =>
    new Promise((resolve, reject) => {
      pool.run([request], () => request().then(resolve)).catch(reject);
    });
  return {
    ...connection,
    reader: {
      get concurrency(): number {
        return Math.min(limit, reader.concurrency);
      },
      list: (request) => inTurn(() => reader.list(request)),
      listVersions: (request) => inTurn(() => reader.listVersions(request)),
      head: (request) => inTurn(() => reader.head(request)),
      fullHead: (request) => inTurn(() => reader.fullHead(request)),
      read: (request, sink) => inTurn(() => reader.read(request, sink)),
      close: () => reader.close(),
    },
    request: (request) => inTurn(() => connection.request(request)),
    send: (call, attempt) => inTurn(() => connection.send(call, attempt)),
    regionOf: (bucket) => inTurn(() => connection.regionOf(bucket)),
    close: () => connection.close(),
  };
}
