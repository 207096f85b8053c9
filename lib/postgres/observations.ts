import { hashedRow } from '../scan/engine/hash-object.ts';
import { type Manifest, observedAtOf } from '../scan/format/manifest.ts';
import type { HashedRow, Row } from '../scan/format/rows.ts';
import type { UploadRow } from '../scan/format/uploads.ts';
import type { Scan } from '../scan/open-scan.ts';

export type ObservedRow = HashedRow | { readonly key: string; readonly reason: string };

/** What S3 said about some keys at one time. A row without a digest outdates earlier digests of its key. */
export interface ObservedRows {
  readonly bucket: string;
  readonly observedAt: string;
  readonly rows: readonly ObservedRow[];
}

/** At that time, the prefix held no key but those that were observed. */
export interface CoveredPrefix {
  readonly bucket: string;
  readonly prefix: string;
  readonly observedAt: string;
}

/** The store that a scan read. */
export interface Origin {
  readonly bucket: string;
  readonly endpoint: string;
}

/** What a load knows besides its rows. */
export interface Scope {
  readonly covered: readonly CoveredPrefix[];
  /** Upload files have no origin, and neither do scans from the first release. */
  readonly origin?: Origin;
}

/** What one load brings. Chunks may come in any order, and may name a key more than once. */
export interface Observations extends Scope {
  readonly batches: AsyncIterable<ObservedRows> | Iterable<ObservedRows>;
  /** The scan that the batches come from, if they do. A new table takes its parts without their being parsed. */
  readonly scan?: Scan;
}

/** Groups some rows of a scan by the time at which they count as observed. */
export function* byTime(manifest: Manifest, file: readonly Row[]): Iterable<ObservedRows> {
  const groups = new Map<string, Row[]>();
  for (const row of file) {
    const observedAt = observedAtOf(manifest, row);
    const group = groups.get(observedAt);
    if (group) group.push(row);
    else groups.set(observedAt, [row]);
  }
  for (const [observedAt, rows] of groups) yield { bucket: manifest.bucket, observedAt, rows };
}

export function scopeOf({ bucket, endpoint, coverage, listingStartedAt }: Manifest): Scope {
  const prefixes = coverage.exhaustive ? coverage.prefixes : [];
  return {
    covered: prefixes.map((prefix) => ({ bucket, prefix, observedAt: listingStartedAt })),
    origin: endpoint ? { bucket, endpoint } : undefined,
  };
}

export async function* unhashedBatches(scan: Scan): AsyncIterable<ObservedRows> {
  for await (const rows of scan.unhashedRows()) yield* byTime(scan.manifest, rows);
}

export function observationsOf(scan: Scan): Observations {
  async function* batches(): AsyncIterable<ObservedRows> {
    for await (const rows of scan.hashedRows()) yield* byTime(scan.manifest, rows);
    yield* unhashedBatches(scan);
  }
  return { batches: batches(), scan, ...scopeOf(scan.manifest) };
}

function observedRowOf({ key, sha256, version, deleted }: UploadRow): ObservedRow {
  if (sha256 && version) return hashedRow(key, sha256, version);
  return { key, reason: deleted ? 'deleted' : 'unhashed' };
}

/** Upload files say nothing about other keys. Each row has its own bucket and time. */
export function observationsOfUploads(
  files: AsyncIterable<readonly UploadRow[]> | Iterable<readonly UploadRow[]>,
): Observations {
  async function* batches(): AsyncIterable<ObservedRows> {
    for await (const file of files) {
      let rows: ObservedRow[] = [];
      for (const [index, row] of file.entries()) {
        const { bucket, observedAt } = row;
        const next = file[index + 1];
        rows.push(observedRowOf(row));
        if (next?.bucket === bucket && next.observedAt === observedAt) continue;
        yield { bucket, observedAt, rows };
        rows = [];
      }
    }
  }
  return { batches: batches(), covered: [] };
}
