import type { HashedRow } from '../../scan/format/rows.ts';
import { countOf, formatBytes } from '../../support/format.ts';
import { isRealVersionId, type PruneTotals } from '../cost/freed-space.ts';
import { formatDollars, GB, PRICES } from '../cost/prices.ts';

/** One object of a group, with the version that was hashed. */
export interface Member extends Omit<HashedRow, 'sha256' | 'size'> {
  readonly bucket: string;
}

/** Two or more objects with the same contents. */
export interface Group {
  readonly sha256: string;
  /** The size of one copy. */
  readonly size: number;
  /** The number of objects, including the one to keep. */
  readonly copies: number;
}

export const SLICE_MEMBERS = 32;

/** A group may have millions of members, so it comes in consecutive slices. Most groups fit in one. */
export interface GroupSlice<M = Member> extends Group {
  /**
   * The number of members in earlier slices. A slice with 0 begins a group, and its first member is the one to keep.
   */
  readonly offset: number;
  readonly members: readonly M[];
}

export type GroupSlices<M = Member> = AsyncIterable<readonly GroupSlice<M>[]>;

/** Returns the bytes that keeping only one copy would free. */
export function reclaimableBytes({ size, copies }: Group): number {
  return size * (copies - 1);
}

/** Compares text that is ASCII, or whose order only has to be consistent. */
export function compareText(a: string, b: string): number {
  if (a === b) return 0;
  return a < b ? -1 : 1;
}

/** Sorts the most reclaimable bytes first. A stable sort keeps a group's slices in order. */
export function compareGroups(a: Group, b: Group): number {
  return reclaimableBytes(b) - reclaimableBytes(a) || compareText(a.sha256, b.sha256);
}

export interface DuplicateTotals {
  readonly groups: number;
  /** The number of objects in all groups, including the one to keep in each. */
  readonly copies: number;
  readonly reclaimableBytes: number;
  /** What the reclaimable bytes cost at the list price of S3 Standard. */
  readonly dollarsAMonth: number;
}

export const NO_DUPLICATES: DuplicateTotals = { groups: 0, copies: 0, reclaimableBytes: 0, dollarsAMonth: 0 };

export const PRICE_BASIS = `S3 Standard list price, ${PRICES.region}, ${PRICES.asOf}`;

export function addToTotals(totals: DuplicateTotals, slices: readonly GroupSlice<unknown>[]): DuplicateTotals {
  let { groups, copies, reclaimableBytes: bytes } = totals;
  for (const slice of slices) {
    if (slice.offset > 0) continue;
    groups++;
    copies += slice.copies;
    bytes += reclaimableBytes(slice);
  }
  return { groups, copies, reclaimableBytes: bytes, dollarsAMonth: (bytes / GB) * PRICES.storagePerGbMonth };
}

/** Takes the first member of each group as its keeper. */
export function addToPruneTotals(totals: PruneTotals, slices: readonly GroupSlice[]): PruneTotals {
  const sums = { ...totals };
  for (const { size, offset, members } of slices) {
    if (offset === 0) sums.keepers++;
    for (const { versionId } of offset === 0 ? members.slice(1) : members) {
      sums.copies++;
      sums[isRealVersionId(versionId) ? 'versionedBytes' : 'unversionedBytes'] += size;
    }
  }
  return sums;
}

export function describeTotals(
  { groups, copies, reclaimableBytes, dollarsAMonth }: DuplicateTotals,
  member: 'object' | 'folder' = 'object',
): string {
  if (groups === 0) return member === 'object' ? 'No duplicates found.' : 'No identical folders found.';
  const found = `${countOf(copies, member)} in ${countOf(groups, 'group')}`;
  return `${found}: ${formatBytes(reclaimableBytes)} reclaimable, ${formatDollars(dollarsAMonth)} a month (${PRICE_BASIS}).`;
}
