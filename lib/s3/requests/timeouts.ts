import type { ConnectionSettings } from '../connection.ts';

const DEFAULT_LATENCY_FACTOR = 8;
const DEFAULT_BANDWIDTH_FACTOR = 8;
/** The weight of a new sample in the running averages. */
const WEIGHT = 0.1;
/** A smaller transfer says more about latency than about bandwidth. */
const MIN_BANDWIDTH_SAMPLE_BYTES = 256 * 1024;
const MAX_DOUBLINGS = 4;
const SERVER_SIDE = { shortestMs: 60_000, longestMs: 15 * 60_000, bytesPerMs: 1000 };

/**
 * Returns how long S3 may take to copy or join the bytes. It is generous, because a retry starts over and is billed.
 */
export function serverSideMs(bytes: number, failures: number): number {
  const { shortestMs, longestMs, bytesPerMs } = SERVER_SIDE;
  return Math.min(shortestMs + bytes / bytesPerMs, longestMs) * 2 ** Math.min(failures, MAX_DOUBLINGS);
}

/** Running averages of one operation's latency and bandwidth, and the timeouts that follow from them. */
export class AdaptiveTimeouts {
  latencyMs = 100;
  shortestLatencyMs = Number.POSITIVE_INFINITY;
  /**
   * Time is averaged rather than speed, so that slow transfers weigh more. The first value suits a slow, shared link.
   */
  #msPerByte = 1000 / (128 * 1024);
  readonly #shortestWaitMs: number;
  readonly #latencyFactor: number;
  readonly #bandwidthFactor: number;

  constructor(shortestWaitMs: number, settings: ConnectionSettings) {
    this.#shortestWaitMs = shortestWaitMs;
    this.#latencyFactor = settings.latencyFactor ?? DEFAULT_LATENCY_FACTOR;
    this.#bandwidthFactor = settings.bandwidthFactor ?? DEFAULT_BANDWIDTH_FACTOR;
  }

  get bytesPerSecond(): number {
    return 1000 / this.#msPerByte;
  }

  recordLatency(ms: number): void {
    this.latencyMs += WEIGHT * (ms - this.latencyMs);
    if (ms < this.shortestLatencyMs) this.shortestLatencyMs = ms;
  }

  recordTransfer(bytes: number, ms: number): void {
    if (bytes >= MIN_BANDWIDTH_SAMPLE_BYTES) this.#msPerByte += WEIGHT * (ms / bytes - this.#msPerByte);
  }

  /** Records a request whose latency cannot be told apart from its transfer. */
  recordWhole(bytes: number, ms: number): void {
    if (bytes < MIN_BANDWIDTH_SAMPLE_BYTES) this.recordLatency(ms);
    else this.recordTransfer(bytes, ms);
  }

  /** Returns how long the server may stay silent. The time grows with the number of failures. */
  silenceMs(failures: number): number {
    return (
      Math.max(this.#shortestWaitMs, this.#latencyFactor * this.latencyMs) * 2 ** Math.min(failures, MAX_DOUBLINGS)
    );
  }

  /** Returns how long a transfer may take. It doubles with every failure, so that even a very slow link succeeds. */
  transferMs(bytes: number, failures: number): number {
    return bytes * this.#msPerByte * this.#bandwidthFactor * 2 ** failures;
  }
}

export interface TimedRequest {
  /** The request's index in the timer's list, or -1 if the request is not running. */
  timerIndex: number;
  /** `elapsedMs` is the time since the last tick in which the process could have made progress. */
  onTick(elapsedMs: number): void;
  fail(error: unknown): void;
}

const TICK_MS = 50;
/** A longer gap means that the process was busy or frozen, which is not the server's fault. */
const LONGEST_COUNTED_MS = 4 * TICK_MS;

/**
 * One timer checks the timeouts and abort signals of all requests, which is much cheaper than a timer and a listener
 * for each. It keeps the process alive exactly as long as a request is open.
 */
export class SharedTimer {
  readonly #requests: TimedRequest[] = [];
  #interval: NodeJS.Timeout | undefined;
  #lastTick = 0;

  add(request: TimedRequest): void {
    request.timerIndex = this.#requests.push(request) - 1;
    if (request.timerIndex > 0) return;
    if (this.#interval) this.#interval.ref();
    else {
      this.#lastTick = performance.now();
      this.#interval = setInterval(() => this.#tick(), TICK_MS);
    }
  }

  remove(request: TimedRequest): void {
    const last = this.#requests.pop();
    if (last && last !== request) {
      this.#requests[request.timerIndex] = last;
      last.timerIndex = request.timerIndex;
    }
    request.timerIndex = -1;
    if (this.#requests.length === 0) this.#interval?.unref();
  }

  failAll(error: unknown): void {
    for (const request of [...this.#requests]) request.fail(error);
  }

  #tick(): void {
    const now = performance.now();
    const elapsedMs = Math.min(now - this.#lastTick, LONGEST_COUNTED_MS);
    this.#lastTick = now;
    for (const request of [...this.#requests]) if (request.timerIndex >= 0) request.onTick(elapsedMs);
    if (this.#requests.length > 0) return;
    clearInterval(this.#interval);
    this.#interval = undefined;
  }
}
