// The stack's hashers, as the stack makes them and as the estimates assume them. docs/performance.md has the measurements.

/** This is Lambda's 625 Mbps, minus protocol overhead. It is the same at any size. */
const NETWORK_BYTES_PER_SECOND = 74e6;
const MIB_PER_VCPU = 1769;
/** Lambda's Graviton2 is assumed to need this many times the CPU time that was measured. */
const CPU_FACTOR = 2;

export interface HasherSize {
  readonly memoryMiB: number;
  readonly bytesPerSecond: number;
  /** This is for objects so small that their bytes do not count. */
  readonly requestsPerSecond: number;
}

function hasherOf(memoryMiB: number, cpuSecondsPerGb: number, cpuSecondsPerRequest: number): HasherSize {
  const cpu = memoryMiB / MIB_PER_VCPU / CPU_FACTOR;
  const bytesPerSecond = Math.min(NETWORK_BYTES_PER_SECOND, (1e9 * cpu) / cpuSecondsPerGb);
  return { memoryMiB, bytesPerSecond, requestsPerSecond: cpu / cpuSecondsPerRequest };
}

/** Memory that buys more CPU than the network can use is wasted, so each size just about fills the network. */
export const HASHER = hasherOf(512, 2.1, 0.000_11);
/** A large object needs the slower hash whose state can pass to the next invocation. */
export const LARGE_HASHER = hasherOf(1024, 3.9, 0.000_11);

/** S3 promises this rate for one prefix. */
export const S3_READS_PER_SECOND = 5500;
export const DEFAULT_MAX_READS_PER_SECOND = 3500;
/** Lambda gives an account this concurrency, once it is no longer new. */
export const USUAL_CONCURRENCY = 1000;

/** How many hashers may run at once, and how fast they may read between them. */
export interface Pace {
  readonly hashers: number;
  readonly largeHashers: number;
  /** With 0 there is no limit. */
  readonly maxReadsPerSecond: number;
}

/** A large object takes one read for many seconds of work. */
const LARGE_SHARE_OF_READS = 0.01;

/**
 * Returns the reads a second that one hasher may make, or 0 if there is no limit. Hashers cannot ask each other, so
 * each keeps to an equal share. The sum then stays within the limit however many are running.
 */
export function readsPerHasher({ hashers, largeHashers, maxReadsPerSecond }: Pace, isLarge = false): number {
  return maxReadsPerSecond * (isLarge ? LARGE_SHARE_OF_READS / largeHashers : (1 - LARGE_SHARE_OF_READS) / hashers);
}

export interface Sizing extends Omit<Pace, 'maxReadsPerSecond'> {
  readonly listers: number;
}

/** The hashers are counted so that they reach the limit on reads with objects of this size. */
const TYPICAL_OBJECT_BYTES = 1e6;

/**
 * Takes a tenth of an account's unreserved concurrency for hashers, and more of an account that has very little. It
 * takes no more than the limit on reads keeps busy, because a hasher that waits is billed too.
 */
export function sizeFor(concurrency: number, maxReadsPerSecond: number): Sizing {
  const within = (least: number, value: number, most: number): number =>
    Math.max(least, Math.min(Math.floor(value), most));
  const share = Math.max(concurrency / 10, Math.min(concurrency / 2, 6));
  const keptBusy = Math.ceil(maxReadsPerSecond / (HASHER.bytesPerSecond / TYPICAL_OBJECT_BYTES)) || Infinity;
  return {
    hashers: within(2, Math.min(share, keptBusy), 1000),
    largeHashers: within(2, concurrency / 20, 1000),
    listers: within(2, concurrency / 200, 20),
  };
}
