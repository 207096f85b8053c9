// Hashes the batches of a local scan: on the main thread at first, and on more threads while CPU is the limit.
import { extname } from 'node:path';
import type { EventLoopUtilization } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import type { Connection, ConnectionOptions, ConnectionSettings, RequestReport } from '../../s3/connection.ts';
import { sum } from '../../support/collections.ts';
import type { AsyncQueue } from '../../support/concurrency.ts';
import { BucketsumError } from '../../support/errors.ts';
import type { SharedRate } from '../../support/rate-limiter.ts';
import { createHasher, type Hasher, hashBatch } from '../steps/hash.ts';
import type { Plan } from '../steps/plan.ts';

/** This is several times what a thread needs to start, so a short scan never pays for one. */
const CHECK_INTERVAL_MS = 500;
/** Below this utilization the threads are waiting for the network, and more threads would only wait too. */
const BUSY_UTILIZATION = 0.8;
/** A thread with fewer requests in flight than this cannot keep a core busy. */
const MIN_REQUESTS_PER_THREAD = 8;
/** Rows are short-lived, so a larger young generation costs memory and gains no speed. */
const YOUNG_GENERATION_MIB = 24;
const RETRY_DELAY_MS = 1000;
/** The thread's script lies beside this file, both in the source and in the build. */
const THREAD_SCRIPT = new URL(`hash-thread${extname(import.meta.url)}`, import.meta.url);

export interface WorkerPoolOptions {
  /** The maximum number of threads that hash, including the main thread. */
  readonly threads: number;
  /** The other threads connect with these options. A `concurrency` in them is shared by all threads. */
  readonly connection: Omit<ConnectionOptions, 'client'>;
  /** The utilization of the threads, from 0 to 1, at which more are started. */
  readonly busy?: number;
}

/** What one thread needs in order to hash. */
export interface HashingContext extends Pick<Hasher, 'store' | 'counters' | 'signal' | 'rateLimiter'> {
  readonly connection: Connection;
  readonly workerPool?: WorkerPoolOptions;
  /** Receives any failure, and must abort the signal. */
  readonly fail: (error: unknown) => void;
}

/** Hashes the queued batches until the queue is closed and empty. It never rejects, as failures go to `fail`. */
export async function hashBatches(context: HashingContext, plan: Plan, queue: AsyncQueue<string>): Promise<void> {
  if (!context.signal.aborted) await new WorkerPool(context, plan, queue).run();
}

/**
 * The loop that each thread runs. It takes the next batch as soon as the previous one has started, so that the
 * connections stay busy while a batch file is being loaded.
 */
export async function hashOnThisThread(
  { connection, store, counters, signal, rateLimiter, fail }: HashingContext,
  plan: Plan,
  takeBatchId: () => Promise<string | undefined>,
): Promise<void> {
  const hasher = await createHasher(plan, { store, reader: connection.reader, counters, signal, rateLimiter });
  const running = new Set<Promise<void>>();
  for (let id = await takeBatchId(); id !== undefined && !signal.aborted; id = await takeBatchId()) {
    await new Promise<void>((started) => {
      const task = hashUntilDone(hasher, id, started)
        .catch(fail)
        .finally(() => {
          running.delete(task);
          started();
        });
      running.add(task);
    });
  }
  await Promise.all(running);
}

async function hashUntilDone(hasher: Hasher, id: string, onStart: () => void): Promise<void> {
  while ((await hashBatch(hasher, id, onStart)).state !== 'done' && !hasher.signal.aborted) await sleep(RETRY_DELAY_MS);
}

/** What a thread is started with. It opens its own connection, so no object's bytes pass between threads. */
export interface ThreadSetup {
  readonly settings: ConnectionSettings;
  /** The folder or `s3://` prefix of the scan. */
  readonly location: string;
  readonly plan: Plan;
  readonly reportsRequests: boolean;
  readonly readRate?: SharedRate;
}

export type MessageToThread = { readonly kind: 'batch'; readonly id: string | undefined } | { readonly kind: 'pause' };

export type MessageFromThread =
  | { readonly kind: 'take' }
  /** The thread has done this much since its previous message of this kind. */
  | { readonly kind: 'count'; readonly objects: number; readonly bytes: number }
  | { readonly kind: 'request'; readonly report: RequestReport }
  | { readonly kind: 'failed'; readonly message: string; readonly isBucketsumError: boolean };

type ThreadPerformance = Pick<Worker['performance'], 'eventLoopUtilization'>;

class WorkerPool {
  readonly #context: HashingContext;
  readonly #options: WorkerPoolOptions;
  readonly #plan: Plan;
  readonly #queue: AsyncQueue<string>;
  /** Each thread, with its utilization at the previous check. */
  readonly #threads = new Map<ThreadPerformance, EventLoopUtilization | undefined>();
  readonly #exits: Promise<void>[] = [];

  constructor(context: HashingContext, plan: Plan, queue: AsyncQueue<string>) {
    this.#context = context;
    this.#options = context.workerPool ?? { threads: 1, connection: {} };
    this.#plan = plan;
    this.#queue = queue;
    this.#threads.set(performance, performance.eventLoopUtilization());
  }

  async run(): Promise<void> {
    const { busy = BUSY_UTILIZATION } = this.#options;
    const timer = setInterval(() => {
      if (this.#meanUtilization() >= busy && this.#queue.size > 0) this.#grow(timer);
    }, CHECK_INTERVAL_MS);
    await hashOnThisThread(this.#context, this.#plan, () => this.#queue.take()).catch(this.#context.fail);
    clearInterval(timer);
    for (const exit of this.#exits) await exit;
  }

  /** Measures the time since the previous call. */
  #meanUtilization(): number {
    const total = sum(this.#threads, ([thread, before]) => {
      const now = thread.eventLoopUtilization();
      this.#threads.set(thread, now);
      return thread.eventLoopUtilization(now, before).utilization || 0;
    });
    return total / this.#threads.size;
  }

  /** Doubles the number of threads. If the user has limited the concurrency, it starts all threads at once instead. */
  #grow(timer: NodeJS.Timeout): void {
    const { threads: maxThreads, connection } = this.#options;
    const running = this.#threads.size;
    if (connection.concurrency === undefined) {
      this.#startThreads(Math.min(running, maxThreads - running, this.#queue.size), connection);
      return;
    }

    // The limit is divided only once. The main thread drops to its share before the other threads start.
    clearInterval(timer);
    const threads = Math.min(maxThreads, Math.floor(connection.concurrency / MIN_REQUESTS_PER_THREAD));
    if (threads < 2) return;
    const concurrency = Math.floor(connection.concurrency / threads);
    const lowered = this.#context.connection.lowerConcurrency(concurrency);
    this.#exits.push(lowered.then(() => this.#startThreads(threads - 1, { ...connection, concurrency })));
  }

  #startThreads(count: number, connection: WorkerPoolOptions['connection']): void {
    for (let i = 0; i < count && !this.#context.signal.aborted; i++) this.#startThread(connection);
  }

  #startThread({ onRequest, ...settings }: WorkerPoolOptions['connection']): void {
    const { store, counters, signal, rateLimiter, fail } = this.#context;
    const { location } = store.results;
    const workerData: ThreadSetup = {
      settings,
      location,
      plan: this.#plan,
      reportsRequests: !!onRequest,
      readRate: rateLimiter?.shared,
    };
    const resourceLimits = { maxYoungGenerationSizeMb: YOUNG_GENERATION_MIB };
    const worker = new Worker(THREAD_SCRIPT, { workerData, resourceLimits });
    const send = (message: MessageToThread): void => worker.postMessage(message);
    const pause = (): void => send({ kind: 'pause' });
    signal.addEventListener('abort', pause);

    worker.on('error', fail).on('message', (message: MessageFromThread) => {
      switch (message.kind) {
        case 'take':
          void this.#queue.take().then((id) => send({ kind: 'batch', id }));
          break;
        case 'count':
          counters.objects += message.objects;
          counters.bytes += message.bytes;
          break;
        case 'request':
          onRequest?.(message.report);
          break;
        case 'failed':
          fail(message.isBucketsumError ? new BucketsumError(message.message) : new Error(message.message));
      }
    });

    const exit = new Promise<void>((resolve) => worker.once('exit', () => resolve()));
    this.#threads.set(worker.performance, undefined);
    this.#exits.push(exit.then(() => signal.removeEventListener('abort', pause)));
  }
}
