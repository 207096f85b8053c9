import { compareKeys } from '../../listing/key-order.ts';
import type { Coverage } from '../../scan/format/manifest.ts';
import { type HashedRow, isHashed, type Row } from '../../scan/format/rows.ts';
import type { Scan } from '../../scan/open-scan.ts';
import { mergeSorted } from '../../support/merge-sorted.ts';

export interface BucketRows {
  readonly bucket: string;
  readonly rows: readonly HashedRow[];
}

/** `age` is 0 for a bucket's newest scan. */
interface Observation {
  readonly row: Row;
  readonly age: number;
}

/** Of two scans that began at the same moment, the later given counts as newer. */
function newestFirst(scans: readonly Scan[]): Scan[] {
  const began = ({ manifest }: Scan): number => Date.parse(manifest.listingStartedAt);
  return scans.toSorted((a, b) => began(a) - began(b)).reverse();
}

async function* observed(batches: AsyncIterable<Row[]>, age: number): AsyncGenerator<Observation[]> {
  for await (const rows of batches) yield rows.map((row) => ({ row, age }));
}

/** Tells whether a scan would have had a row for a key. Keys must be asked in order. */
function coverageCursor({ exhaustive, prefixes }: Coverage): (key: string) => boolean {
  let at = 0;
  return (key) => {
    for (let prefix = prefixes[at]; exhaustive && prefix !== undefined; prefix = prefixes[++at]) {
      if (key.startsWith(prefix)) return true;
      if (compareKeys(prefix, key) > 0) break;
    }
    return false;
  };
}

async function* newestRows(scans: readonly Scan[]): AsyncGenerator<HashedRow[]> {
  const streams = scans.flatMap((scan, age) => [observed(scan.hashedRows(), age), observed(scan.unhashedRows(), age)]);
  const covers = scans.map(({ manifest }) => coverageCursor(manifest.coverage));
  let previousKey: string | undefined;
  for await (const observations of mergeSorted(streams, (a, b) => compareKeys(a.row.key, b.row.key))) {
    const rows: HashedRow[] = [];
    for (const { row, age } of observations) {
      if (row.key === previousKey) continue;
      previousKey = row.key;
      const isGone = covers.some((covered, other) => other < age && covered(row.key));
      if (!isGone && isHashed(row)) rows.push(row);
    }
    yield rows;
  }
}

/** Each object once, by bucket and key, unless the newest word on it is that it has no digest or is gone. */
export async function* currentObjects(scans: readonly Scan[]): AsyncGenerator<BucketRows> {
  for (const bucket of bucketsOf(scans)) {
    const own = newestFirst(scans.filter(({ manifest }) => manifest.bucket === bucket));
    for await (const rows of own.length === 1 && own[0] ? own[0].hashedRows() : newestRows(own)) yield { bucket, rows };
  }
}

export function bucketsOf(scans: readonly Scan[]): string[] {
  return [...new Set(scans.map(({ manifest }) => manifest.bucket))].sort(compareKeys);
}
