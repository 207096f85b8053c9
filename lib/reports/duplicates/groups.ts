import type { HashedRow } from '../../scan/format/rows.ts';

/** One object of a group, with the version that was hashed. */
export interface Member extends Omit<HashedRow, 'sha256' | 'size'> {
  readonly bucket: string;
}

/** Two or more objects with the same contents. */
export interface Group {
  readonly sha256: string;
  /** Of one copy. */
  readonly size: number;
  /** All of them, the one to keep included. */
  readonly copies: number;
}

/** A group may have millions of members, so it comes in consecutive slices. Most groups fit in one. */
export interface GroupSlice extends Group {
  /** How many members came in earlier slices: 0 begins a group, whose first member is the one to keep. */
  readonly offset: number;
  readonly members: readonly Member[];
}

export type GroupSlices = AsyncIterable<readonly GroupSlice[]>;

/** What keeping only one copy would free. */
export function reclaimableBytes({ size, copies }: Group): number {
  return size * (copies - 1);
}

/** For text whose order only has to be consistent, or is ASCII. */
export function compareText(a: string, b: string): number {
  if (a === b) return 0;
  return a < b ? -1 : 1;
}

/** Most reclaimable bytes first. A stable sort keeps a group's slices in order. */
export function compareGroups(a: Group, b: Group): number {
  return reclaimableBytes(b) - reclaimableBytes(a) || compareText(a.sha256, b.sha256);
}
