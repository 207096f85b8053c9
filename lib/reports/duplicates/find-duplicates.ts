import type { Scan } from '../../scan/open-scan.ts';
import { mapChunks } from '../../support/collections.ts';
import { externalSort } from '../../support/external-sort.ts';
import { currentObjects } from './current-objects.ts';
import { compareEntries, type Entry, entryOf, type PackedMember, slicesOf, unpackSlice } from './entries.ts';
import { compareGroups, type GroupSlice } from './groups.ts';

export interface DuplicateOptions {
  /** Smaller objects are left out. Default 1, which leaves out the empty ones. */
  readonly minSize?: number;
  /** This is called for every hashed object, duplicate or not, before the first group is yielded. */
  readonly onKey?: (bucket: string, key: string) => void;
  /** Counts the objects that have been read. */
  readonly progress?: { objects: number };
  readonly signal?: AbortSignal;
}

async function* entriesOf(scans: readonly Scan[], options: DuplicateOptions): AsyncGenerator<Entry[]> {
  const { minSize = 1, onKey, progress } = options;
  for await (const { bucket, rows } of currentObjects(scans)) {
    for (const { key } of rows) onKey?.(bucket, key);
    if (progress) progress.objects += rows.length;
    yield rows.filter(({ size }) => size >= minSize).map((row) => entryOf(bucket, row));
  }
}

/**
 * Yields the groups of identical objects in the scans, with the most reclaimable bytes first, in bounded memory. Every
 * part has been read and checked before the first slice is yielded.
 */
export function findDuplicates(scans: readonly Scan[], options: DuplicateOptions = {}): AsyncGenerator<GroupSlice[]> {
  const { signal } = options;
  const byDigest = externalSort<Entry>(entriesOf(scans, options), { compare: compareEntries, signal });
  const byBytes = externalSort<GroupSlice<PackedMember>>(slicesOf(byDigest), { compare: compareGroups, signal });
  return mapChunks(byBytes, unpackSlice);
}
