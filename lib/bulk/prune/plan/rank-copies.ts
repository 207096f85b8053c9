import { compareKeys } from '../../../keys/order.ts';
import { findDuplicates } from '../../../reports/duplicates/find-duplicates.ts';
import type { Member } from '../../../reports/duplicates/groups.ts';
import type { Scan } from '../../../scan/open-scan.ts';
import { inChunksOf } from '../../../support/collections.ts';
import { mapConcurrently } from '../../../support/concurrency.ts';
import { holdsNul } from '../../../support/csv.ts';
import { ExternalSorter } from '../../../support/external-sort.ts';
import type { ProgressCounters } from '../../../support/progress.ts';
import { compareSafety, type RiskProfile } from '../keeper-safety.ts';
import type { OwnFiles } from './own-files.ts';
import type { Copy } from './plan-format.ts';

const PARALLEL_HEADS = 256;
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
  /** Returns the number of referring columns that can name a key. */
  readonly columnsNaming: (key: string) => number;
  readonly ownFiles: OwnFiles;
  /** Whether a key has the prefix of some reference, if there are references. */
  readonly isInScope: (key: string) => boolean;
  /** This is called for each duplicate that is left out, with the reason. */
  readonly onLeftOut: (reason: 'ownFiles' | 'outOfScope') => void;
  /** Returns undefined if the store gives no answer. Without this function, only the rule decides. */
  readonly profileOf?: (copy: Copy) => Promise<RiskProfile | undefined>;
  readonly minSize: number;
  readonly progress?: Pick<ProgressCounters, 'objects'>;
  readonly signal: AbortSignal;
}

export interface RankedCopy {
  readonly group: number;
  readonly sha256: string;
  readonly size: number;
  readonly isProtected: boolean;
  readonly columns: number;
  readonly score: number;
  readonly copy: Copy;
  readonly profile?: RiskProfile;
}

/** A copy that the store would not describe comes first, so that it is tried as a keeper and its fault is reported. */
function compareKnownSafety(a: RankedCopy, b: RankedCopy): number {
  if (!a.profile || !b.profile) return Number(Boolean(a.profile)) - Number(Boolean(b.profile));
  return compareSafety({ copy: a.copy, profile: a.profile }, { copy: b.copy, profile: b.profile });
}

function compareRanks(a: RankedCopy, b: RankedCopy): number {
  return (
    a.group - b.group ||
    Number(b.isProtected) - Number(a.isProtected) ||
    b.columns - a.columns ||
    compareKnownSafety(a, b) ||
    a.score - b.score ||
    compareKeys(a.copy.bucket, b.copy.bucket) ||
    compareKeys(a.copy.key, b.copy.key)
  );
}

/** Without an ETag no change would show, and PostgreSQL could not repoint rows to or from a key that holds NUL. */
function canBePlanned({ etag, key }: Member): boolean {
  return etag !== '' && !holdsNul(key);
}

interface ScoredCopies {
  readonly copies: RankedCopy[];
  /** No group goes on in the next copies. */
  readonly endsGroup: boolean;
}

async function* scored(scans: readonly Scan[], options: RankOptions): AsyncGenerator<ScoredCopies> {
  const { keep, isProtected, columnsNaming, ownFiles, isInScope, onLeftOut, profileOf, minSize, progress, signal } =
    options;
  const isCandidate = (member: Member): boolean => {
    if (ownFiles.has(member.bucket, member.key)) onLeftOut('ownFiles');
    else if (!isInScope(member.key)) onLeftOut('outOfScope');
    else return canBePlanned(member);
    return false;
  };
  let group = 0;
  const onKey = (bucket: string, key: string): void => {
    ownFiles.note(bucket, key);
    // A prefix is in use even if nothing under it is a duplicate.
    isProtected(bucket, key);
  };
  const search = { minSize: Math.max(1, minSize), onKey, progress, signal };
  for await (const slices of findDuplicates(scans, search)) {
    const copies = slices.flatMap(({ sha256, size, offset, members }) => {
      if (offset === 0) group++;
      return members.filter(isCandidate).map((member) => {
        const { bucket, key, etag, versionId } = member;
        const copy = { bucket, key, etag, versionId: versionId || undefined };
        const rank = {
          isProtected: isProtected(bucket, key),
          columns: columnsNaming(key),
          score: SCORES[keep](member),
        };
        return { group, sha256, size, ...rank, copy };
      });
    });
    const profiled = await mapConcurrently(copies, PARALLEL_HEADS, async (ranked) => ({
      ...ranked,
      profile: await profileOf?.(ranked.copy),
    }));
    const last = slices.at(-1);
    if (last) yield { copies: profiled, endsGroup: last.offset + last.members.length === last.copies };
  }
}

/** Yields every duplicate. The groups with the most reclaimable bytes come first, and in each group the best keeper. */
export async function* rankCopies(scans: readonly Scan[], options: RankOptions): AsyncGenerator<RankedCopy[]> {
  // The groups are in order already, so only one that comes in several pieces may have to be sorted on disk.
  let pieces: ExternalSorter<RankedCopy> | undefined;
  try {
    for await (const { copies, endsGroup } of scored(scans, options)) {
      if (endsGroup && !pieces) {
        yield copies.sort(compareRanks);
        continue;
      }
      pieces ??= new ExternalSorter({ compare: compareRanks, signal: options.signal });
      await pieces.add(copies);
      if (!endsGroup) continue;
      yield* inChunksOf(PARALLEL_HEADS, pieces.sorted());
      await pieces.close();
      pieces = undefined;
    }
  } finally {
    await pieces?.close();
  }
}
