import type { ConnectionSettings } from '../connection.ts';

const DEFAULT_LATENCY_FACTOR = 8;
const DEFAULT_BANDWIDTH_FACTOR = 8;
/** How much a new sample counts. */
const WEIGHT = 0.1;
/** A smaller transfer says more about latency than about bandwidth. */
export const MIN_BANDWIDTH_SAMPLE_BYTES = 256 * 1024;
const MOST_DOUBLINGS = 4;
const SERVER_SIDE = { shortestMs: 60_000, longestMs: 15 * 60_000, bytesPerMs: 1000 };

/** How long S3 may take to copy or join so many bytes. A repeat starts from nothing and is billed, so this is generous. */
export function serverSideMs(bytes: number, failures: number): number {
  const { shortestMs, longestMs, bytesPerMs } = SERVER_SIDE;
  return Math.min(shortestMs + bytes / bytesPerMs, longestMs) * 2 ** Math.min(failures, MOST_DOUBLINGS);
}

/** Running averages of one operation's latency and bandwidth, and the timeouts that follow from them. */
export class Pace {
  latencyMs = 100;
  shortestLatencyMs = Number.POSITIVE_INFINITY;
  /** Time is averaged rather than speed, so that slow transfers weigh more. The start suits a thin, shared line. */
  private msPerByte = 1000 / (128 * 1024);
  private readonly shortestWaitMs: number;
  private readonly latencyFactor: number;
  private readonly bandwidthFactor: number;

  constructor(shortestWaitMs: number, settings: ConnectionSettings) {
    this.shortestWaitMs = shortestWaitMs;
    this.latencyFactor = settings.latencyFactor ?? DEFAULT_LATENCY_FACTOR;
    this.bandwidthFactor = settings.bandwidthFactor ?? DEFAULT_BANDWIDTH_FACTOR;
  }

  get bytesPerSecond(): number {
    return 1000 / this.msPerByte;
  }

  recordLatency(ms: number): void {
    this.latencyMs += WEIGHT * (ms - this.latencyMs);
    if (ms < this.shortestLatencyMs) this.shortestLatencyMs = ms;
  }

  recordTransfer(bytes: number, ms: number): void {
    if (bytes >= MIN_BANDWIDTH_SAMPLE_BYTES) this.msPerByte += WEIGHT * (ms / bytes - this.msPerByte);
  }

  /** How long the server may stay silent, after so many failures. */
  silenceMs(failures: number): number {
    return Math.max(this.shortestWaitMs, this.latencyFactor * this.latencyMs) * 2 ** Math.min(failures, MOST_DOUBLINGS);
  }

  /** How long so many bytes may take, after so many failures. It grows without end, so that any line gets there. */
  transferMs(bytes: number, failures: number): number {
    return bytes * this.msPerByte * this.bandwidthFactor * 2 ** failures;
  }
}
