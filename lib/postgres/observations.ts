import type { Row } from '../scan/format/rows.ts';
import type { Scan } from '../scan/open-scan.ts';

/** What S3 said about some keys at one time. A row without a digest outdates earlier digests of its key. */
export interface ObservedRows {
  readonly bucket: string;
  readonly observedAt: string;
  readonly rows: readonly Row[];
}

/** At that time, the prefix held no key but those that were observed. */
export interface CoveredPrefix {
  readonly bucket: string;
  readonly prefix: string;
  readonly observedAt: string;
}

/** What one load brings. Batches may come in any order, and may name a key more than once. */
export interface Observations {
  readonly batches: AsyncIterable<ObservedRows> | Iterable<ObservedRows>;
  readonly covered: readonly CoveredPrefix[];
}

export function observationsOf(scan: Scan): Observations {
  const { bucket, coverage, listingStartedAt: observedAt } = scan.manifest;
  async function* batches(): AsyncIterable<ObservedRows> {
    for await (const rows of scan.hashedRows()) yield { bucket, observedAt, rows };
    for await (const rows of scan.unhashedRows()) yield { bucket, observedAt, rows };
  }
  const prefixes = coverage.exhaustive ? coverage.prefixes : [];
  return { batches: batches(), covered: prefixes.map((prefix) => ({ bucket, prefix, observedAt })) };
}
