import { sum } from '../../support/collections.ts';
import type { ScanRequest } from '../scan-request.ts';
import { isHashed, isSkippedOnRequest, REASONS, type Reason, type Row, type UnhashedRow } from './rows.ts';

export const FORMAT_VERSION = 1;
export const MANIFEST_PATH = 'manifest.json';

export type ScanFolder = 'parts' | 'unhashed';

/** One CSV file of a scan. The files of one folder hold disjoint key ranges. */
export interface ScanFile {
  /** The path is `parts/NAME.csv` or `unhashed/NAME.csv`. */
  readonly path: string;
  readonly rows: number;
  /** The SHA-256 of the file's bytes, in hex. */
  readonly sha256: string;
  readonly firstKey: string;
  readonly lastKey: string;
  /** Some objects of this part are damaged. They are listed in the file of the same name in `damaged/`. */
  readonly damaged?: Pick<ScanFile, 'rows' | 'sha256'>;
}

export function damagedPathOf({ path }: ScanFile): string {
  return path.replace('parts/', 'damaged/');
}

/** Which keys the scan looked at, and so what it means if a key has no row. */
export interface Coverage {
  readonly source: 'listing' | 'inventory' | 'keys';
  /** The prefixes are disjoint and sorted. A single empty prefix stands for the whole bucket. */
  readonly prefixes: readonly string[];
  /** Every object under the prefixes has a row. This is false with a key file, an inventory or a filter. */
  readonly exhaustive: boolean;
}

export type ReasonCounts = Partial<Record<Reason, number>>;

/** What a manifest says about the scan as a whole. Its list of files is read through a `Scan`. */
export interface Manifest {
  readonly formatVersion: typeof FORMAT_VERSION;
  readonly status: 'complete';
  readonly bucket: string;
  /** The address of the store that holds the bucket. The first release did not record it. */
  readonly endpoint?: string;
  readonly coverage: Coverage;
  /** The time at which the scan's rows count as observed. */
  readonly listingStartedAt: string;
  readonly finishedAt: string;
  /** The number of rows, with and without a digest. */
  readonly objects: number;
  readonly hashed: number;
  /** The size of the hashed objects. */
  readonly bytes: number;
  /** The part of `bytes` that this scan downloaded. */
  readonly bytesRead: number;
  /** No digest was taken from a stored checksum, either by this scan or by an earlier one that it built on. */
  readonly everyDigestRead?: boolean;
  readonly unhashed: ReasonCounts;
  /** The number of objects whose bytes have changed under the same ETag. It is absent if there are none. */
  readonly damaged?: number;
  /** The next scan's share of objects to reread begins here. */
  readonly rereadUpTo?: number;
  readonly request: ScanRequest;
}

/**
 * Returns the time at which a row counts as observed. A scan of an inventory reads the current objects, so it may find
 * a version that is newer than the inventory. Such a row counts as observed when its version was written.
 */
export function observedAtOf({ coverage, listingStartedAt, finishedAt }: Manifest, row: Row): string {
  const writtenAt = coverage.source === 'inventory' && isHashed(row) ? row.lastModified : '';
  return writtenAt > listingStartedAt && writtenAt <= finishedAt ? writtenAt : listingStartedAt;
}

/** Counts the objects that have no digest although the user wanted one. */
export function countFailures({ unhashed }: Pick<Manifest, 'unhashed'>): number {
  return sum(Object.entries(unhashed), ([reason, count]) => (isSkippedOnRequest(reason) ? 0 : count));
}

export function filesIn(files: readonly ScanFile[], folder: ScanFolder): ScanFile[] {
  return files.filter(({ path }) => path.startsWith(`${folder}/`));
}

export function countRows(files: readonly ScanFile[]): Pick<Manifest, 'objects' | 'hashed'> {
  return { objects: sum(files, ({ rows }) => rows), hashed: sum(filesIn(files, 'parts'), ({ rows }) => rows) };
}

export function countReasons(rows: readonly UnhashedRow[]): ReasonCounts {
  const counts: ReasonCounts = {};
  for (const { reason } of rows) counts[reason] = (counts[reason] ?? 0) + 1;
  return counts;
}

export function addReasonCounts(parts: readonly { readonly unhashed: ReasonCounts }[]): ReasonCounts {
  const totals = REASONS.map((reason) => [reason, sum(parts, ({ unhashed }) => unhashed[reason] ?? 0)] as const);
  return Object.fromEntries(totals.filter(([, count]) => count > 0));
}
