import { compareKeys } from '../../keys/order.ts';
import { type Coverage, observedAtOf } from '../../scan/format/manifest.ts';
import { formatHashed, type HashedRow, isHashed, parseHashed, type Row } from '../../scan/format/rows.ts';
import type { Scan } from '../../scan/open-scan.ts';
import { csvField } from '../../support/csv.ts';
import { mergeSorted } from '../../support/external-sort.ts';

export interface BucketPart {
  readonly bucket: string;
  /** Rows in the format of a part. */
  readonly part: Buffer;
}

interface Observation {
  readonly row: Row;
  /** In milliseconds since 1970. */
  readonly at: number;
  /** The scan's rank by age. A bucket's newest scan has 0. */
  readonly age: number;
}

function began({ manifest }: Scan): number {
  return Date.parse(manifest.listingStartedAt);
}

/** Of two scans that began at the same moment, the later given counts as newer. */
export function newestFirst(scans: readonly Scan[]): Scan[] {
  return scans.toSorted((a, b) => began(a) - began(b)).reverse();
}

async function* observed(scan: Scan, batches: AsyncIterable<Row[]>, age: number): AsyncGenerator<Observation[]> {
  const [{ manifest }, start] = [scan, began(scan)];
  const timeOf = (row: Row): number => {
    const time = observedAtOf(manifest, row);
    return time === manifest.listingStartedAt ? start : Date.parse(time);
  };
  for await (const rows of batches) yield rows.map((row) => ({ row, at: timeOf(row), age }));
}

/** Returns a function that says whether a scan covered a key. It must be called with keys in order. */
export function coverageCursor({ exhaustive, prefixes }: Coverage): (key: string) => boolean {
  let at = 0;
  return (key) => {
    for (let prefix = prefixes[at]; exhaustive && prefix !== undefined; prefix = prefixes[++at]) {
      if (key.startsWith(prefix)) return true;
      if (compareKeys(prefix, key) > 0) break;
    }
    return false;
  };
}

async function* newestRows(scans: readonly Scan[]): AsyncGenerator<Row[]> {
  const streams = scans.flatMap((scan, age) =>
    [scan.hashedRows(), scan.unhashedRows()].map((rows) => observed(scan, rows, age)),
  );
  const covers = scans.map(({ manifest }) => coverageCursor(manifest.coverage));
  const starts = scans.map(began);
  let previousKey: string | undefined;
  for await (const observations of mergeSorted(streams, (a, b) => compareKeys(a.row.key, b.row.key) || b.at - a.at)) {
    const rows: Row[] = [];
    for (const { row, at, age } of observations) {
      if (row.key === previousKey) continue;
      previousKey = row.key;
      const isGone = covers.some((covered, other) => other < age && covered(row.key) && (starts[other] ?? 0) >= at);
      if (!isGone) rows.push(row);
    }
    yield rows;
  }
}

/** Returns each bucket with its scans, newest first. */
export function scansByBucket(scans: readonly Scan[]): [bucket: string, scans: Scan[]][] {
  return bucketsOf(scans).map((bucket) => [
    bucket,
    newestFirst(scans.filter(({ manifest }) => manifest.bucket === bucket)),
  ]);
}

/** Takes the scans of one bucket, newest first. Yields the newest row of each key in order, unless the key is gone. */
export function currentRows(scans: readonly Scan[]): AsyncIterable<Row[]> {
  const [only, another] = scans;
  return only && !another && only.manifest.hashed === only.manifest.objects ? only.hashedRows() : newestRows(scans);
}

function formatPart(bucket: string, rows: readonly Row[]): Buffer {
  return Buffer.from(rows.map((row) => (isHashed(row) ? `${formatHashed(bucket, row)}\n` : '')).join(''));
}

/** Yields each object once, by bucket and key, unless its newest observation says that it has no digest or is gone. */
export async function* currentParts(scans: readonly Scan[]): AsyncGenerator<BucketPart> {
  for (const [bucket, own] of scansByBucket(scans)) {
    const [only, another] = own;
    if (!only || another) {
      for await (const rows of newestRows(own)) yield { bucket, part: formatPart(bucket, rows) };
      continue;
    }
    const start = `${csvField(bucket)},`;
    for await (const part of only.readFiles('parts')) {
      // The manifest decides which bucket a scan is of, even if its rows name another.
      const agrees = part.toString('utf8', 0, start.length) === start;
      yield { bucket, part: agrees ? part : formatPart(bucket, parseHashed(part)) };
    }
  }
}

/** Yields the same objects as `currentParts`, parsed. */
export async function* currentObjects(scans: readonly Scan[]): AsyncGenerator<{ bucket: string; rows: HashedRow[] }> {
  for await (const { bucket, part } of currentParts(scans)) yield { bucket, rows: parseHashed(part) };
}

export function bucketsOf(scans: readonly Scan[]): string[] {
  return [...new Set(scans.map(({ manifest }) => manifest.bucket))].sort(compareKeys);
}
