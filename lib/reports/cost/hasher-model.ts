/** A hasher function, as the stack makes it and the estimates assume it. */
export const HASHER = {
  /** Buys the CPU with which the slower, portable digest fills the network. docs/performance.md has the sum. */
  memoryMiB: 1024,
  /** Lambda's 625 Mbps, less the protocols' share. */
  bytesPerSecond: 74e6,
  /** 64 connections at 30 ms a request. */
  requestsPerSecond: 2100,
  /** With the listers and reconcile, this fits an account that may run only 10 functions at once. */
  defaultCount: 6,
} as const;

/** What S3 promises for one prefix. */
export const S3_READS_A_SECOND = 5500;
