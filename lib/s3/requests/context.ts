import { isMainThread } from 'node:worker_threads';
import { ConcurrencyLimit, ConcurrencyLimiter } from '../concurrency/limiter.ts';
import { ThroughputMeter } from '../concurrency/throughput-meter.ts';
import { ConcurrencyTuner } from '../concurrency/tuner.ts';
import type { Configuration } from '../config/configuration.ts';
import type { ConnectionOptions } from '../connection.ts';
import { Routes } from '../routes.ts';
import { S3Error } from '../s3-error.ts';
import { RangeBuffers } from './buffers.ts';
import { AdaptiveTimeouts, SharedTimer } from './timeouts.ts';

const DEFAULT_RETRIES = 9;
/** The highest concurrency that the tuner may choose, by where the code runs. */
const MAX_CONCURRENCY = {
  /** This is half of the 1,024 file descriptors that the strictest systems allow. */
  mainThread: 512,
  /** Every thread has a limit of its own. */
  workerThread: 256,
  /** Many functions share the 5,500 requests a second that S3 serves for a prefix. */
  lambda: 128,
  /** The caller's client has 50 sockets by default, and listings need some of them. */
  callersClient: 32,
};
const SHORTEST_READ_WAIT_MS = 3000;
/** A write shows no progress until it ends, and S3 takes seconds to answer some of them. */
const SHORTEST_SEND_WAIT_MS = 15_000;

/** The Date header has whole seconds, and servers renew it about once a second. */
const DATE_LAG_MS = 2000;

/** The state that all requests of one connection share. */
export class RequestContext {
  readonly routes: Routes;
  readonly limiter: ConcurrencyLimiter;
  readonly timer = new SharedTimer();
  readonly meter = new ThroughputMeter();
  readonly rangeBuffers = new RangeBuffers();
  /** These endpoints have answered a request for a range with more than that range. */
  readonly ignoringRanges = new Set<string>();
  readonly retries: number;
  readonly onRequest: ConnectionOptions['onRequest'];
  readonly objectTimeouts: AdaptiveTimeouts;
  readonly listTimeouts: AdaptiveTimeouts;
  /** `close` sets this error, and every later request fails with it. */
  closed: S3Error | undefined;
  /** The store's clock minus ours. It stays 0 while the two agree as closely as the Date header can show. */
  storeClockOffsetMs = 0;
  readonly configuration: Configuration;
  readonly #otherTimeouts = new Map<string, AdaptiveTimeouts>();

  constructor(configuration: Configuration) {
    const { concurrency } = configuration;
    this.objectTimeouts = new AdaptiveTimeouts(SHORTEST_READ_WAIT_MS, configuration);
    const tuner = concurrency === undefined ? new ConcurrencyTuner(this.meter, this.objectTimeouts) : undefined;
    this.configuration = configuration;
    this.routes = new Routes(configuration);
    this.limiter = new ConcurrencyLimiter(
      new ConcurrencyLimit(concurrency ?? maxConcurrency(configuration), this.meter, tuner),
    );
    this.retries = configuration.retries ?? DEFAULT_RETRIES;
    this.onRequest = configuration.onRequest;
    this.listTimeouts = new AdaptiveTimeouts(SHORTEST_READ_WAIT_MS, configuration);
  }

  /** Returns the timeouts of an operation that is not one of the reader's. */
  timeoutsOf(operation: string): AdaptiveTimeouts {
    const timeouts =
      this.#otherTimeouts.get(operation) ?? new AdaptiveTimeouts(SHORTEST_SEND_WAIT_MS, this.configuration);
    this.#otherTimeouts.set(operation, timeouts);
    return timeouts;
  }

  noteStoreTime(date: number, latencyMs: number): void {
    const offsetMs = date - Date.now();
    if (offsetMs > 0 || offsetMs < -DATE_LAG_MS - latencyMs) this.storeClockOffsetMs = offsetMs;
  }

  close(): void {
    this.closed ??= new S3Error('The connection to S3 was closed. Close it only after its requests have ended.', {
      kind: 'fatal',
      code: 'ConnectionClosed',
    });
    this.timer.failAll(this.closed);
    this.routes.close();
  }
}

function maxConcurrency({ client }: Configuration): number {
  if (client) return MAX_CONCURRENCY.callersClient;
  if (process.env.AWS_LAMBDA_FUNCTION_NAME) return MAX_CONCURRENCY.lambda;
  return isMainThread ? MAX_CONCURRENCY.mainThread : MAX_CONCURRENCY.workerThread;
}
