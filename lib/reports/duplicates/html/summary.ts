import { sum } from '../../../support/collections.ts';
import { NOTHING_TO_PRUNE, type PruneTotals } from '../../cost/freed-space.ts';
import { addToPruneTotals, addToTotals, type DuplicateTotals, type GroupSlice, NO_DUPLICATES } from '../groups.ts';

/** These limits keep the page small. `keyCharacters` matters when keys are long. */
const LIMITS = { groups: 500, members: 10, keyCharacters: 300_000 };

/** What the page shows of the groups so far. It is small, and survives JSON. */
export interface Summary {
  readonly totals: DuplicateTotals;
  readonly pruning: PruneTotals;
  /** The first groups, each with its first members. */
  readonly groups: readonly GroupSlice[];
  readonly keyCharacters: number;
}

export const EMPTY_SUMMARY: Summary = {
  totals: NO_DUPLICATES,
  pruning: NOTHING_TO_PRUNE,
  groups: [],
  keyCharacters: 0,
};

export function addToSummary(summary: Summary, slices: readonly GroupSlice[]): Summary {
  let { groups, keyCharacters } = summary;
  for (const slice of slices) {
    if (groups.length === LIMITS.groups || keyCharacters >= LIMITS.keyCharacters) break;
    if (slice.offset > 0) continue;
    const members = slice.members.slice(0, LIMITS.members);
    keyCharacters += sum(members, ({ key }) => key.length);
    groups = [...groups, { ...slice, members }];
  }
  const [totals, pruning] = [addToTotals(summary.totals, slices), addToPruneTotals(summary.pruning, slices)];
  return { totals, pruning, groups, keyCharacters };
}
