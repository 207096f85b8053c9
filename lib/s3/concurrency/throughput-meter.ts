/** A request and the headers of its reply take about this many bytes on the wire. */
const BYTES_PER_REPLY = 1024;

/** Returns the milliseconds since some fixed moment, and how many of them the thread was busy. */
export type Clock = () => { readonly ms: number; readonly busyMs: number };

const threadClock: Clock = () => {
  const { idle, active } = performance.eventLoopUtilization();
  return { ms: idle + active, busyMs: active };
};

/** The totals at one moment. */
export interface Snapshot {
  readonly ms: number;
  readonly busyMs: number;
  readonly work: number;
  readonly replies: number;
}

/** What happened between two moments. */
export interface Measurement {
  readonly ms: number;
  /** The throughput is in bytes per millisecond. */
  readonly throughput: number;
  /** This is not finite if no reply has ended. */
  readonly bytesPerReply: number;
  /** How busy the thread was, from 0 to 1. */
  readonly load: number;
}

/** Counts what the HEADs and reads of a connection achieve. Bytes count as they arrive, however long a read lasts. */
export class ThroughputMeter {
  bytes = 0;
  replies = 0;
  readonly #clock: Clock;

  constructor(clock = threadClock) {
    this.#clock = clock;
  }

  snapshot(): Snapshot {
    return { ...this.#clock(), work: this.bytes + this.replies * BYTES_PER_REPLY, replies: this.replies };
  }

  since(snapshot: Snapshot): Measurement {
    const now = this.snapshot();
    const ms = now.ms - snapshot.ms;
    const work = now.work - snapshot.work;
    const bytesPerReply = work / (now.replies - snapshot.replies);
    return { ms, throughput: work / ms, bytesPerReply, load: (now.busyMs - snapshot.busyMs) / ms };
  }
}
