import type { S3Error } from '../../s3/s3-error.ts';
import { BucketsumError } from '../../support/errors.ts';

const MAX_FAILURES_IN_A_ROW = 25;

/** Tells an outage, which no number of `error` rows would describe well, from a few objects that keep failing. */
export class OutageWatch {
  readonly #failing = new Set<string>();

  noteSuccess(): void {
    if (this.#failing.size > 0) this.#failing.clear();
  }

  noteFailure(key: string, cause: S3Error): void {
    if (this.#failing.add(key).size < MAX_FAILURES_IN_A_ROW) return;
    throw new BucketsumError(
      `${MAX_FAILURES_IN_A_ROW} objects in a row could not be read. Resume the scan once S3 answers again. ${cause.message}`,
      { cause },
    );
  }
}
