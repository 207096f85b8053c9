import { sum } from '../../../support/collections.ts';
import { NOTHING_TO_PRUNE, type PruneTotals } from '../../cost/freed-space.ts';
import type { FolderMember } from '../folders/find-folders.ts';
import {
  addToPruneTotals,
  addToTotals,
  type DuplicateTotals,
  type GroupSlice,
  type GroupSlices,
  type Member,
  NO_DUPLICATES,
} from '../groups.ts';

/** These limits keep the page small. `keyCharacters` matters when keys are long. */
const OBJECT_LIMITS = { groups: 500, members: 10, keyCharacters: 300_000 };
const FOLDER_LIMITS = { groups: 50, members: 5, keyCharacters: 50_000 };

type Limits = typeof OBJECT_LIMITS;

/** What the page shows of the groups so far. It is small, and survives JSON. */
export interface GroupSummary<M> {
  readonly totals: DuplicateTotals;
  /** The first groups, each with its first members. */
  readonly groups: readonly GroupSlice<M>[];
  readonly keyCharacters: number;
}

export interface Summary extends GroupSummary<Member> {
  readonly pruning: PruneTotals;
}

const NO_GROUPS = { totals: NO_DUPLICATES, groups: [], keyCharacters: 0 };

export const EMPTY_SUMMARY: Summary = { ...NO_GROUPS, pruning: NOTHING_TO_PRUNE };

function addGroups<M>(
  summary: GroupSummary<M>,
  slices: readonly GroupSlice<M>[],
  limits: Limits,
  keyOf: (member: M) => string,
): GroupSummary<M> {
  let { groups, keyCharacters } = summary;
  for (const slice of slices) {
    if (groups.length === limits.groups || keyCharacters >= limits.keyCharacters) break;
    if (slice.offset > 0) continue;
    const members = slice.members.slice(0, limits.members);
    keyCharacters += sum(members, (member) => keyOf(member).length);
    // The copy keeps the text of the other members out of memory.
    groups = [...groups, structuredClone({ ...slice, members })];
  }
  return { totals: addToTotals(summary.totals, slices), groups, keyCharacters };
}

export function addToSummary(summary: Summary, slices: readonly GroupSlice[]): Summary {
  const pruning = addToPruneTotals(summary.pruning, slices);
  return { ...addGroups(summary, slices, OBJECT_LIMITS, ({ key }) => key), pruning };
}

export async function summarizeFolders(found: GroupSlices<FolderMember>): Promise<GroupSummary<FolderMember>> {
  let summary: GroupSummary<FolderMember> = NO_GROUPS;
  for await (const slices of found) summary = addGroups(summary, slices, FOLDER_LIMITS, ({ prefix }) => prefix);
  return summary;
}
