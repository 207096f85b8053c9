import { parseBucketRows, RowCursor } from '../../scan/format/row-cursor.ts';
import type { Scan } from '../../scan/open-scan.ts';
import { mapChunks } from '../../support/collections.ts';
import { ExternalSorter, externalSort, mergeSorted } from '../../support/external-sort.ts';
import { RecordSorter } from '../../support/record-sort.ts';
import { currentParts } from './current-objects.ts';
import { compareEntries, type Entry, entryOf, type PackedMember, slicesOf, unpackSlice } from './entries.ts';
import { compareGroups, type GroupSlice } from './groups.ts';
import { readSmallGroups, setSmallGroupsApart } from './small-groups.ts';

export interface DuplicateOptions {
  /** Smaller objects are left out. Default 1, which leaves out the empty ones. */
  readonly minSize?: number;
  /** This is called for every hashed object, duplicate or not, before the first group is yielded. */
  readonly onKey?: (bucket: string, key: string) => void;
  /** Counts the objects that have been read. */
  readonly progress?: { objects: number };
  readonly signal?: AbortSignal;
}

/**
 * Yields the groups of identical objects in the scans, with the most reclaimable bytes first, in bounded memory. Every
 * part has been read and checked before the first slice is yielded.
 */
export async function* findDuplicates(
  scans: readonly Scan[],
  options: DuplicateOptions = {},
): AsyncGenerator<GroupSlice[]> {
  const { signal } = options;
  const small = new RecordSorter({ signal });
  const others = new ExternalSorter<Entry>({ compare: compareEntries, signal });
  try {
    for await (const part of sortOutGroups(scans, small, options)) await others.add(entriesOf(part));
    const large = externalSort<GroupSlice<PackedMember>>(slicesOf(others.sorted()), { compare: compareGroups, signal });
    const both = [readSmallGroups(small), mapChunks(large, unpackSlice)];
    for await (const slices of mergeSorted<GroupSlice>(both, compareGroups)) {
      signal?.throwIfAborted();
      yield slices;
    }
  } finally {
    small.close();
    await others.close();
  }
}

/** Reads the scans, drops the rows that are in no group, adds the small groups to `small`, and yields the other rows. */
async function* sortOutGroups(
  scans: readonly Scan[],
  small: RecordSorter,
  options: DuplicateOptions,
): AsyncGenerator<Buffer> {
  const { minSize = 1, onKey, progress, signal } = options;
  const byLead = new RecordSorter({ signal });
  try {
    for await (const { bucket, part } of currentParts(scans)) {
      signal?.throwIfAborted();
      const rows = addRows(part, minSize, byLead);
      if (onKey) for (const { key } of parseBucketRows(part.toString())) onKey(bucket, key);
      if (progress) progress.objects += rows;
    }
    yield* setSmallGroupsApart(await byLead.sorted(), small);
  } finally {
    byLead.close();
  }
}

/** Returns the number of rows in the part. */
function addRows(part: Buffer, minSize: number, byLead: RecordSorter): number {
  const row = new RowCursor();
  let rows = 0;
  for (let start = 0; start < part.length; rows++) {
    const end = row.read(part, start);
    if (row.size >= minSize) byLead.add(row.lead, part, start, end);
    start = end;
  }
  return rows;
}

function entriesOf(part: Buffer): Entry[] {
  return parseBucketRows(part.toString()).map((row) => entryOf(row.bucket, row));
}
