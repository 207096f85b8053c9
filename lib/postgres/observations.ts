import type { HashedRow } from '../scan/format/rows.ts';
import type { UploadRow } from '../scan/format/uploads.ts';
import { hashedRow } from '../scan/hashing/hash-object.ts';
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

function observedRowOf({ key, sha256, version, deleted }: UploadRow): ObservedRow {
  if (sha256 && version) return hashedRow(key, sha256, version);
  return { key, reason: deleted ? 'deleted' : 'unhashed' };
}

/** Upload files speak only of the keys in them, and each row has its own bucket and time. */
export function observationsOfUploads(files: AsyncIterable<readonly UploadRow[]>): Observations {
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
