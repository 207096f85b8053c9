import { joinSorted, type Pair } from '../../support/join-sorted.ts';
import { sha256Hex } from '../../support/sha256.ts';
import type { ComparedName, Status } from './results.ts';
import { byName, type Entry, type Side } from './side.ts';

const EMPTY_SHA256 = sha256Hex('');

/** A result, and the side that alone has the name, if only one does. */
export interface Match {
  readonly result: ComparedName;
  readonly onlyOn?: 'a' | 'b';
}

/** The names that are not part of either side's contents. */
export interface LeftOut {
  folderMarkers: number;
  listFiles: number;
}

/** Remembers, while a side's entries go by in order, which names the side cannot answer for. */
class Gaps {
  readonly #side: Side;
  #unreadFolder: Entry | undefined;

  constructor(side: Side) {
    this.#side = side;
  }

  see(entry: Entry | undefined): void {
    if (entry?.isUnreadFolder && !this.#hides(entry.name)) this.#unreadFolder = entry;
  }

  /** Returns undefined if the side is sure that it lacks the name. */
  reasonFor(name: string): string | undefined {
    if (this.#hides(name)) return this.#unreadFolder?.reason;
    return this.#side.covers?.(name) === false ? 'not-scanned' : undefined;
  }

  #hides(name: string): boolean {
    return this.#unreadFolder !== undefined && name.startsWith(this.#unreadFolder.name);
  }
}

/** An object that was gone when its turn came is as absent as one that was never listed. */
function presenceOf(entry: Entry | undefined, reason: string | undefined): 'present' | 'absent' | 'unknown' {
  if (reason === 'missing' || !(entry || reason)) return 'absent';
  return entry && !entry.isUnreadFolder ? 'present' : 'unknown';
}

function statusOf([a, b]: Pair<Entry>, reasonA?: string, reasonB?: string): Status {
  if (a?.sha256 && b?.sha256) return a.sha256 === b.sha256 ? 'same' : 'different';
  const [onA, onB] = [presenceOf(a, reasonA), presenceOf(b, reasonB)];
  if (onA === 'present' && onB === 'absent') return 'only-a';
  return onB === 'present' && onA === 'absent' ? 'only-b' : 'unknown';
}

/** Consoles make an empty object for each folder. It holds nothing, and most tools do not copy it. */
function isLoneFolderMarker([a, b]: Pair<Entry>): boolean {
  const entry = a && b ? undefined : (a ?? b);
  return entry?.sha256 === EMPTY_SHA256 && (entry.name === '' || entry.name.endsWith('/'));
}

/** Yields a match for each name that either side has, in key order, and counts those that it leaves out. */
export async function* matchNames(sideA: Side, sideB: Side, leftOut: LeftOut): AsyncGenerator<Match[]> {
  const [gapsA, gapsB] = [new Gaps(sideA), new Gaps(sideB)];
  const matchOf = (pair: Pair<Entry>): Match => {
    const [a, b] = pair;
    const name = a ? a.name : b.name;
    gapsA.see(a);
    gapsB.see(b);
    const [reasonA, reasonB] = [a ? a.reason : gapsA.reasonFor(name), b ? b.reason : gapsB.reasonFor(name)];
    const status = statusOf(pair, reasonA, reasonB);
    const onlyOn = !b || status === 'only-a' ? 'a' : !a || status === 'only-b' ? 'b' : undefined;
    return { result: { status, name, a: a?.sha256 ?? null, b: b?.sha256 ?? null, reasonA, reasonB }, onlyOn };
  };
  const isListFile = ([a, b]: Pair<Entry>): boolean | undefined =>
    (a && sideB.isDescribedBy?.(a, b)) || (b && sideA.isDescribedBy?.(b, a));

  for await (const pairs of joinSorted(sideA.entries(), sideB.entries(), byName)) {
    const matches: Match[] = [];
    for (const pair of pairs) {
      const match = matchOf(pair);
      if (isLoneFolderMarker(pair)) leftOut.folderMarkers++;
      else if (match.result.status !== 'same' && isListFile(pair)) leftOut.listFiles++;
      else matches.push(match);
    }
    yield matches;
  }
}
