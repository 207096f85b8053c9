import { countOf, formatBytes } from '../../support/format.ts';
import { formatDollars } from '../cost/dollars.ts';
import { GB, PRICES } from '../cost/prices.ts';
import { type GroupSlice, reclaimableBytes } from './groups.ts';

export interface DuplicateTotals {
  readonly groups: number;
  /** The objects in all groups, the one to keep of each included. */
  readonly copies: number;
  readonly reclaimableBytes: number;
  /** What the reclaimable bytes cost at the list price of S3 Standard. */
  readonly dollarsAMonth: number;
}

export const NO_DUPLICATES: DuplicateTotals = { groups: 0, copies: 0, reclaimableBytes: 0, dollarsAMonth: 0 };

export const PRICE_BASIS = `S3 Standard list price, ${PRICES.region}, ${PRICES.asOf}`;

export function addToTotals(totals: DuplicateTotals, slices: readonly GroupSlice[]): DuplicateTotals {
  let { groups, copies, reclaimableBytes: bytes } = totals;
  for (const slice of slices) {
    if (slice.offset > 0) continue;
    groups++;
    copies += slice.copies;
    bytes += reclaimableBytes(slice);
  }
  return { groups, copies, reclaimableBytes: bytes, dollarsAMonth: (bytes / GB) * PRICES.storagePerGbMonth };
}

export function describeTotals({ groups, copies, reclaimableBytes, dollarsAMonth }: DuplicateTotals): string {
  if (groups === 0) return 'No duplicates found.';
  const found = `${countOf(copies, 'object')} in ${countOf(groups, 'group')}`;
  return `${found}: ${formatBytes(reclaimableBytes)} reclaimable, ${formatDollars(dollarsAMonth)} a month (${PRICE_BASIS}).`;
}
