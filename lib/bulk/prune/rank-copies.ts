import { compareKeys } from '../../listing/key-order.ts';
import { findDuplicates } from '../../reports/duplicates/find-duplicates.ts';
import type { Member } from '../../reports/duplicates/groups.ts';
import type { Scan } from '../../scan/open-scan.ts';
import { holdsNul } from '../../support/copy-text.ts';
import { spillSort } from '../../support/spill-sort.ts';
import type { Copy } from './plan-format.ts';

const UNDATED = Number.MAX_SAFE_INTEGER;

function timeOf({ lastModified }: Member, sign: 1 | -1): number {
  const time = Date.parse(lastModified);
  return Number.isNaN(time) ? UNDATED : sign * time;
}

/** The lowest score is kept. */
const SCORES = {
  oldest: (member: Member): number => timeOf(member, 1),
  newest: (member: Member): number => timeOf(member, -1),
  'shortest-key': ({ key }: Member): number => [...key].length,
};
export type KeepRule = keyof typeof SCORES;

export interface RankOptions {
  readonly keep: KeepRule;
  readonly isProtected: (bucket: string, key: string) => boolean;
  readonly minSize: number;
  readonly progress?: { objects: number };
  readonly signal: AbortSignal;
}

export interface RankedCopy {
  readonly group: number;
  readonly sha256: string;
  readonly size: number;
  readonly isProtected: boolean;
  readonly score: number;
  readonly copy: Copy;
}

function compareRanks(a: RankedCopy, b: RankedCopy): number {
  return (
    a.group - b.group ||
    Number(b.isProtected) - Number(a.isProtected) ||
    a.score - b.score ||
    compareKeys(a.copy.bucket, b.copy.bucket) ||
    compareKeys(a.copy.key, b.copy.key)
  );
}

/** Without an ETag no change would show, and PostgreSQL could not repoint rows to or from a key that holds NUL. */
function canBePlanned({ etag, key }: Member): boolean {
  return etag !== '' && !holdsNul(key);
}

async function* scored(scans: readonly Scan[], options: RankOptions): AsyncGenerator<RankedCopy[]> {
  const { keep, isProtected, minSize, progress, signal } = options;
  let group = 0;
  const duplicates = findDuplicates(scans, { minSize: Math.max(1, minSize), prefer: isProtected, progress, signal });
  for await (const slices of duplicates) {
    yield slices.flatMap(({ sha256, size, offset, members }) => {
      if (offset === 0) group++;
      return members.filter(canBePlanned).map((member) => {
        const { bucket, key, etag, versionId } = member;
        const copy = { bucket, key, etag, versionId: versionId || undefined };
        return { group, sha256, size, isProtected: isProtected(bucket, key), score: SCORES[keep](member), copy };
      });
    });
  }
}

/** Every duplicate, group by group with the most reclaimable first, and within a group the best keeper first. */
export function rankCopies(scans: readonly Scan[], options: RankOptions): AsyncIterable<RankedCopy[]> {
  return spillSort<RankedCopy>(scored(scans, options), { compare: compareRanks, signal: options.signal });
}
