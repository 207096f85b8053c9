// Groups any number of things by their digests, with the external sort. Arrays are used because field names would
// double the size on disk.
import type { HashedRow } from '../../scan/format/rows.ts';
import { SpillFile } from '../../support/spill-file.ts';
import { compareText, type Group, type GroupSlice, type Member, SLICE_MEMBERS } from './groups.ts';

/** The oldest member of a group comes first. */
type Dated = readonly [lastModified: string, ...rest: unknown[]];

export type PackedMember = [lastModified: string, bucket: string, key: string, etag: string, versionId: string];

/** `lead` is the same for all members of a group, and settles most comparisons. */
export type Entry<M = PackedMember> = [lead: number, sha256: string, size: number, member: M];

/** `leadOf` returns less than this. */
export const LEADS = 16 ** 7;

export function leadOf(sha256: string): number {
  return Number.parseInt(sha256.slice(0, 7), 16);
}

export function entryOf(bucket: string, { key, sha256, size, etag, lastModified, versionId }: HashedRow): Entry {
  return [leadOf(sha256), sha256, size, [lastModified, bucket, key, etag, versionId]];
}

export function compareContents(a: Entry<unknown>, b: Entry<unknown>): number {
  return a[0] - b[0] || compareText(a[1], b[1]) || a[2] - b[2];
}

export function compareEntries(a: Entry<Dated>, b: Entry<Dated>): number {
  return compareContents(a, b) || compareText(a[3][0], b[3][0]);
}

function unpackMember([lastModified, bucket, key, etag, versionId]: PackedMember): Member {
  return { bucket, key, etag, lastModified, versionId };
}

export function unpackSlice(slice: GroupSlice<PackedMember>): GroupSlice {
  return { ...slice, members: slice.members.map(unpackMember) };
}

/**
 * Cuts sorted entries into the slices of their groups, in the same order. A group's size is known only at its end, so
 * the full slices of a large one wait on disk until then.
 */
export async function* slicesOf<M>(sorted: AsyncIterable<Entry<M>[]>, minCopies = 2): AsyncGenerator<GroupSlice<M>[]> {
  const waiting = new SpillFile<M[]>();
  let group = { sha256: '', size: 0, copies: 0 };
  let members: M[] = [];
  let start = 0;
  async function* release(ended: Group): AsyncGenerator<GroupSlice<M>[]> {
    let offset = 0;
    await waiting.flush();
    for await (const full of waiting.read(start, waiting.end)) {
      yield [{ ...ended, offset, members: full }];
      offset += full.length;
    }
    start = waiting.end;
    yield [{ ...ended, offset, members }];
  }
  try {
    for await (const entries of sorted) {
      const small: GroupSlice<M>[] = [];
      for (const [, sha256, size, member] of entries) {
        if (sha256 !== group.sha256 || size !== group.size) {
          if (group.copies > SLICE_MEMBERS) {
            yield small.splice(0);
            yield* release(group);
          } else if (group.copies >= minCopies) small.push({ ...group, offset: 0, members });
          group = { sha256, size, copies: 0 };
          members = [];
        }
        if (members.length === SLICE_MEMBERS) await waiting.append(members.splice(0));
        members.push(member);
        group.copies++;
      }
      yield small;
    }
    if (group.copies >= minCopies) yield* release(group);
  } finally {
    await waiting.close();
  }
}
