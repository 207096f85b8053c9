import { BucketsumError } from '../support/errors.ts';

/** A scan cannot go on, and trying again at once would not help. */
export class ScanError extends BucketsumError {
  override name = 'ScanError';
}
