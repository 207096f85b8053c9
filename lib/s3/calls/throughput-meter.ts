/** About what a request and the head of its reply take on the wire. */
const BYTES_A_REPLY = 1024;

/** Milliseconds since any moment: all of them, and those in which the thread was at work. */
export type Clock = () => { readonly ms: number; readonly busyMs: number };

export const threadClock: Clock = () => {
  const { idle, active } = performance.eventLoopUtilization();
  return { ms: idle + active, busyMs: active };
};

/** The totals at one moment. */
export interface Mark {
  readonly ms: number;
  readonly busyMs: number;
  readonly work: number;
}

/** What happened between two moments. */
export interface Span {
  readonly ms: number;
  /** Bytes a millisecond. */
  readonly throughput: number;
  /** How busy the thread was, from 0 to 1. */
  readonly load: number;
}

/** Counts what the HEADs and reads of a connection achieve. Bytes count as they arrive, however long a read lasts. */
export class ThroughputMeter {
  bytes = 0;
  replies = 0;
  private readonly clock: Clock;

  constructor(clock = threadClock) {
    this.clock = clock;
  }

  mark(): Mark {
    return { ...this.clock(), work: this.bytes + this.replies * BYTES_A_REPLY };
  }

  since(mark: Mark): Span {
    const now = this.mark();
    const ms = now.ms - mark.ms;
    return { ms, throughput: (now.work - mark.work) / ms, load: (now.busyMs - mark.busyMs) / ms };
  }
}
