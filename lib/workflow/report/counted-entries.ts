// Every row of the CSV names the size of its group, and one group may fill many invocations. So each run says how many
// copies of a digest it has before it lists them, and a merge knows the size of a group before its first member.
import { compareContents, type Entry, leadOf, type PackedMember } from '../../reports/duplicates/entries.ts';
import { compareText, type GroupSlice, SLICE_MEMBERS } from '../../reports/duplicates/groups.ts';

/** A member, or the number of members in one run. */
export type CountedEntry = Entry<PackedMember | number>;

export function compareCounted(a: CountedEntry, b: CountedEntry): number {
  const order = compareContents(a, b);
  if (order !== 0) return order;
  const [first, second] = [a[3], b[3]];
  if (typeof first !== 'number' && typeof second !== 'number') return compareText(first[0], second[0]);
  return Number(typeof second === 'number') - Number(typeof first === 'number');
}

export function countedEntries({ sha256, size, copies, offset, members }: GroupSlice<PackedMember>): CountedEntry[] {
  const lead = leadOf(sha256);
  return (offset === 0 ? [copies, ...members] : members).map((member) => [lead, sha256, size, member]);
}

/** The slice that is being filled. */
export interface OpenSlice {
  sha256: string;
  size: number;
  copies: number;
  offset: number;
  members: PackedMember[];
}

export function emptySlice(): OpenSlice {
  return { sha256: '', size: 0, copies: 0, offset: 0, members: [] };
}

/** Yields the finished slices of the groups of two or more, and leaves the unfinished one in `open`. */
export async function* fillSlices(
  merged: AsyncIterable<CountedEntry[]>,
  open: OpenSlice,
): AsyncGenerator<GroupSlice<PackedMember>[]> {
  for await (const entries of merged) {
    const finished: GroupSlice<PackedMember>[] = [];
    for (const [, sha256, size, member] of entries) {
      if (sha256 !== open.sha256 || size !== open.size) Object.assign(open, { sha256, size, copies: 0, offset: 0 });
      if (typeof member === 'number') open.copies += member;
      else if (open.copies > 1) {
        const filled = open.members.push(member);
        if (filled < SLICE_MEMBERS && open.offset + filled < open.copies) continue;
        finished.push({ ...open });
        open.offset += filled;
        open.members = [];
      }
    }
    yield finished;
  }
}
