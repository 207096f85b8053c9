// Nearly every group is small. Such a group stays the bytes of its rows through both sorts, and a row that is in no
// group is never parsed at all.
import { setImmediate } from 'node:timers/promises';
import { type BucketRow, parseBucketRows, RowCursor } from '../../scan/format/row-cursor.ts';
import type { RecordSorter, SortedRecord, SortedRecords } from '../../support/record-sort.ts';
import { compareText, type GroupSlice, type Member, SLICE_MEMBERS } from './groups.ts';

/** A group is small if its rows fit in this many bytes. */
const GROUP_BYTES = 2 ** 17;
/** Other work gets a turn after this many rows. */
const ROWS_A_TURN = 2 ** 14;
const OUTPUT_BYTES = 2 ** 16;

/** Gathers the rows whose digests have one lead, and decides whether they are a small group. */
class Gatherer {
  /** The rows that are in no small group, but may be in a group. */
  readonly others: Buffer[] = [];
  readonly #groups: RecordSorter;
  readonly #rows = Buffer.allocUnsafeSlow(GROUP_BYTES);
  readonly #first = new RowCursor();
  readonly #later = new RowCursor();
  #lead = Number.NaN;
  #length = 0;
  #copies = 0;
  #isSmall = true;

  constructor(groups: RecordSorter) {
    this.#groups = groups;
  }

  add({ key, bytes, start, end }: SortedRecord): void {
    if (key !== this.#lead) this.endLead();
    this.#lead = key;
    if (this.#length + end - start > GROUP_BYTES) {
      this.#setAside();
      this.others.push(Buffer.from(bytes.subarray(start, end)));
      return;
    }
    this.#length += bytes.copy(this.#rows, this.#length, start, end);
    this.#copies++;
  }

  endLead(): void {
    const reclaimable = this.#isSmall && this.#copies > 1 ? this.#reclaimableBytes() : undefined;
    if (reclaimable !== undefined) this.#groups.add(Number.MAX_SAFE_INTEGER - reclaimable, this.#rows, 0, this.#length);
    else if (this.#copies > 1 || !this.#isSmall) this.#setAside();
    this.#length = 0;
    this.#copies = 0;
    this.#isSmall = true;
  }

  #setAside(): void {
    this.others.push(Buffer.from(this.#rows.subarray(0, this.#length)));
    this.#length = 0;
    this.#isSmall = false;
  }

  /** Returns undefined if the rows differ after their lead, or if the number would not be exact. */
  #reclaimableBytes(): number | undefined {
    const [rows, first, later] = [this.#rows, this.#first, this.#later];
    for (let start = first.read(rows, 0); start < this.#length; ) {
      start = later.read(rows, start);
      if (!later.hasContentsOf(first, rows)) return undefined;
    }
    const bytes = first.size * (this.#copies - 1);
    return Number.isSafeInteger(bytes) ? bytes : undefined;
  }
}

/**
 * Takes rows in the order of their leads, and adds each small group to `groups`. It yields, as parts, all other rows
 * that share their lead.
 */
export async function* setSmallGroupsApart(byLead: SortedRecords, groups: RecordSorter): AsyncGenerator<Buffer> {
  const gatherer = new Gatherer(groups);
  const addSome = (): boolean => {
    for (let rows = 0; rows < ROWS_A_TURN; rows++) {
      const row = byLead.next();
      if (!row) return false;
      gatherer.add(row);
      if (gatherer.others.length > 0) break;
    }
    return true;
  };
  while (addSome()) {
    yield Buffer.concat(gatherer.others.splice(0));
    await setImmediate();
  }
  gatherer.endLead();
  yield Buffer.concat(gatherer.others);
}

function oldestFirst(a: Member, b: Member): number {
  return compareText(a.lastModified, b.lastModified);
}

function addSlices({ bytes, start, end }: SortedRecord, slices: GroupSlice[]): void {
  const members = parseBucketRows(bytes.toString('utf8', start, end));
  const { sha256, size } = members[0] as BucketRow;
  if (members.some((member, at) => at > 0 && oldestFirst(members[at - 1] as Member, member) > 0))
    members.sort(oldestFirst);
  for (let offset = 0; offset < members.length; offset += SLICE_MEMBERS) {
    const some = members.slice(offset, offset + SLICE_MEMBERS);
    slices.push({ sha256, size, copies: members.length, offset, members: some });
  }
}

/** Yields the groups in the order of `compareGroups`. Those with equal bytes were added in the order of their digests. */
export async function* readSmallGroups(groups: RecordSorter): AsyncGenerator<GroupSlice[]> {
  const sorted = await groups.sorted();
  let slices: GroupSlice[] = [];
  let bytes = 0;
  for (let group = sorted.next(); group; group = sorted.next()) {
    addSlices(group, slices);
    bytes += group.end - group.start;
    if (bytes < OUTPUT_BYTES) continue;
    yield slices;
    await setImmediate();
    slices = [];
    bytes = 0;
  }
  yield slices;
}
