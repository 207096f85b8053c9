import type { Scan } from '../../../scan/open-scan.ts';
import { BitSet, mapChunks, sum } from '../../../support/collections.ts';
import { externalSort } from '../../../support/external-sort.ts';
import { currentRows, scansByBucket } from '../current-objects.ts';
import { compareEntries, type Entry, LEADS, leadOf, slicesOf } from '../entries.ts';
import type { DuplicateOptions } from '../find-duplicates.ts';
import { compareGroups, type GroupSlice } from '../groups.ts';
import { folderCoverage, showsWholeFolders } from './coverage.ts';
import { FolderDigests, type HashedFolder } from './folder-digests.ts';

/** One folder of a group. The group's size is that of all its objects. */
export interface FolderMember {
  readonly bucket: string;
  readonly prefix: string;
  readonly objects: number;
  /** The date of its newest object. */
  readonly lastModified: string;
}

export type FolderSlice = GroupSlice<FolderMember>;

export interface FolderOptions extends Omit<DuplicateOptions, 'onKey'> {
  /** The search throws `TooManyFolders` rather than sort more than this. Deep keys make many folders of few rows. */
  readonly maxSortBytes?: number;
}

export class TooManyFolders extends RangeError {}

/** The sort writes this many bytes for a folder, in addition to its prefix. */
const FOLDER_BYTES = 160;

type PackedFolder = [
  lastModified: string,
  bucket: string,
  prefix: string,
  objects: number,
  number: number,
  lastBelow: number,
];

/** Higher folders come first, so each comes after all those that it lies in. */
function entryOf(bucket: string, folder: HashedFolder): Entry<PackedFolder> {
  const { prefix, sha256, objects, size, lastModified, height, number, lastBelow } = folder;
  return [leadOf(sha256) - height * LEADS, sha256, size, [lastModified, bucket, prefix, objects, number, lastBelow]];
}

async function* entriesOf(scans: readonly Scan[], options: FolderOptions): AsyncGenerator<Entry<PackedFolder>[]> {
  const { minSize = 1, maxSortBytes = Infinity, progress } = options;
  let bytes = 0;
  let firstNumber = 0;
  for (const [bucket, own] of scansByBucket(scans)) {
    if (!own.some(showsWholeFolders)) continue;
    const digests = new FolderDigests(folderCoverage(own), firstNumber);
    const entries = (folders: HashedFolder[]): Entry<PackedFolder>[] => {
      const large = folders.filter(({ size }) => size >= minSize);
      bytes += sum(large, ({ prefix }) => FOLDER_BYTES + Buffer.byteLength(prefix));
      if (bytes > maxSortBytes) throw new TooManyFolders();
      return large.map((folder) => entryOf(bucket, folder));
    };
    for await (const rows of currentRows(own)) {
      if (progress) progress.objects += rows.length;
      yield entries(digests.add(rows));
    }
    yield entries(digests.end());
    firstNumber = digests.nextNumber;
  }
}

/**
 * Leaves out the folders that lie in a copy, which is any folder of a group but the first. So no byte is counted twice,
 * and no original lies in a copy.
 */
async function* outsideCopies(sorted: AsyncIterable<Entry<PackedFolder>[]>): AsyncGenerator<Entry<PackedFolder>[]> {
  const inCopy = new BitSet();
  let previous: string | undefined;
  for await (const entries of sorted) {
    yield entries.filter(([, sha256, , [, , , , number, lastBelow]]) => {
      if (inCopy.has(number)) return false;
      if (sha256 === previous) for (let below = number + 1; below <= lastBelow; below++) inCopy.add(below);
      previous = sha256;
      return true;
    });
  }
}

function unpack([lastModified, bucket, prefix, objects]: PackedFolder): FolderMember {
  return { bucket, prefix, objects, lastModified };
}

/**
 * Yields the groups of the outermost identical folders, with the most reclaimable bytes first. `minSize` applies to a
 * folder's total. Objects of every size are compared.
 */
export function findFolders(scans: readonly Scan[], options: FolderOptions = {}): AsyncGenerator<FolderSlice[]> {
  const { signal } = options;
  const byDigest = externalSort<Entry<PackedFolder>>(entriesOf(scans, options), { compare: compareEntries, signal });
  const slices = slicesOf(outsideCopies(byDigest));
  const byBytes = externalSort<GroupSlice<PackedFolder>>(slices, { compare: compareGroups, signal });
  return mapChunks(byBytes, (slice) => ({ ...slice, members: slice.members.map(unpack) }));
}
