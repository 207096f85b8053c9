import { quoted } from '../../sources/key-files/key-file-error.ts';
import { sum } from '../../support/collections.ts';
import { countOf, formatCounts } from '../../support/format.ts';
import type { Counterpart } from './counterparts.ts';
import type { LeftOut, Match } from './match-names.ts';
import { STATUSES, type Status } from './results.ts';

const MOVES_TO_GUESS_FROM = 1000;

const LABELS = { same: 'same', different: 'different', 'only-a': 'only in A', 'only-b': 'only in B' };

/** Returns what is left of two names without the folders and file name that both end in, if they share any. */
function differingStarts(nameA: string, nameB: string): [string, string] | undefined {
  const [a, b] = [nameA.split('/'), nameB.split('/')];
  let shared = 0;
  while (shared < Math.min(a.length, b.length) && a.at(-1 - shared) === b.at(-1 - shared)) shared++;
  if (shared === 0) return undefined;
  const { length } = a.slice(-shared).join('/');
  return [nameA.slice(0, -length), nameB.slice(0, -length)];
}

/** Counts the results of a comparison, and notes what may explain them. */
export class Totals {
  readonly counts: Record<Status, number> = { same: 0, different: 0, 'only-a': 0, 'only-b': 0, unknown: 0 };
  readonly leftOut: LeftOut = { folderMarkers: 0, listFiles: 0 };
  readonly #prefixes: readonly [string, string];
  readonly #unknownReasons = new Map<string, number>();
  #onBothSides = 0;
  #moved = 0;
  #respelled = 0;
  #hasSymlinks = false;
  #paddedName: string | undefined;
  #likelyStarts: [string, string] | undefined;

  constructor(prefixA: string, prefixB: string) {
    this.#prefixes = [prefixA, prefixB];
  }

  get names(): number {
    return sum(STATUSES, (status) => this.counts[status]);
  }

  get differences(): number {
    return this.names - this.counts.same - this.counts.unknown;
  }

  add({ result, onlyOn }: Match): void {
    const { status, reasonA, reasonB } = result;
    this.counts[status]++;
    if (!onlyOn) this.#onBothSides++;
    this.#hasSymlinks ||= reasonA === 'symlink' || reasonB === 'symlink';
    const reason = status === 'unknown' && (reasonA ?? reasonB);
    if (reason) this.#unknownReasons.set(reason, (this.#unknownReasons.get(reason) ?? 0) + 1);
  }

  addCounterpart({ side, name, foundAs, spelledAs }: Counterpart): void {
    if (side === 'b') return;
    if (spelledAs !== undefined) this.#respelled++;
    else if (foundAs !== undefined) this.#addMove(name, foundAs);
  }

  /** `3 names: 1 same, 2 only in A.` */
  describe(): string {
    const labels = { ...LABELS, unknown: `unknown (${formatCounts(this.#unknownReasons)})` };
    const found = STATUSES.filter((status) => this.counts[status] > 0);
    const counts = formatCounts(found.map((status) => [labels[status], this.counts[status]]));
    const moves = `${countOf(this.#moved, 'name in A has its', 'names in A have their')} content in B under another name.`;
    return `${countOf(this.names, 'name')}: ${counts}.${this.#moved > 0 ? ` ${moves}` : ''}`;
  }

  warnings(): string[] {
    const { folderMarkers, listFiles } = this.leftOut;
    const respelled = countOf(this.#respelled, 'name in A differs', 'names in A differ');
    return [
      folderMarkers > 0 && `Left out ${countOf(folderMarkers, 'empty folder marker')} that only one side has.`,
      listFiles > 0 && `Left out ${countOf(listFiles, 'file')}: the checksum list itself, or the tag files of its bag.`,
      this.#respelled > 0 &&
        `${respelled} from one in B only in Unicode form, as happens on macOS. To S3 these are different keys.`,
      this.#paddedName !== undefined &&
        `${quoted(this.#paddedName)} differs from a name in B only by spaces at its start or end, which are part of a name.`,
      this.#hasSymlinks && 'A symbolic link has no digest. To compare what links point to, add --follow-symlinks.',
      this.#onBothSides === 0 && this.#prefixAdvice(),
    ].filter((warning) => typeof warning === 'string');
  }

  #addMove(name: string, foundAs: string): void {
    if (name.trim() === foundAs.trim()) this.#paddedName ??= name;
    if (++this.#moved > MOVES_TO_GUESS_FROM || this.#onBothSides > 0) return;
    const starts = differingStarts(name, foundAs);
    // The shortest guess is the best, because equal files in other folders give longer ones.
    const shortest = this.#likelyStarts?.join().length ?? Number.POSITIVE_INFINITY;
    if (starts && starts.join().length < shortest) this.#likelyStarts = starts;
  }

  #prefixAdvice(): string | undefined {
    if (!this.#likelyStarts) return undefined;
    const prefixes = this.#likelyStarts.map((start, at) => this.#prefixes[at] + start);
    const flags = prefixes.flatMap((prefix, at) => (prefix ? [`--prefix-${'ab'[at]} ${quoted(prefix)}`] : []));
    return `No name is on both sides, but some contents are. Try ${flags.join(' and ')}.`;
  }
}
