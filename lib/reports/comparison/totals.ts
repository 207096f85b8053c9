import { quoted } from '../../sources/key-files/key-file-error.ts';
import { sum } from '../../support/collections.ts';
import { countOf, formatCount, formatCounts } from '../../support/format.ts';
import type { LeftOut, Match } from './match-names.ts';
import { type ComparedName, STATUSES, type Status } from './results.ts';

const LABELS: Record<Status, string> = {
  same: 'same',
  different: 'different',
  'only-a': 'only in A',
  'only-b': 'only in B',
  unknown: 'unknown',
};

/** Returns what is left of two keys without the folders and file name that both end in, if they share any. */
function differingStarts(keyA: string, keyB: string): [string, string] | undefined {
  const [a, b] = [keyA.split('/'), keyB.split('/')];
  let shared = 0;
  while (shared < Math.min(a.length, b.length) && a.at(-1 - shared) === b.at(-1 - shared)) shared++;
  if (shared === 0) return undefined;
  const { length } = a.slice(-shared).join('/');
  return [keyA.slice(0, -length), keyB.slice(0, -length)];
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
  #likelyPrefixes: [string, string] | undefined;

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
    if (onlyOn === 'a') this.#addCounterpart(result);
    this.#hasSymlinks ||= reasonA === 'symlink' || reasonB === 'symlink';
    const reason = status === 'unknown' && (reasonA ?? reasonB);
    if (reason) this.#unknownReasons.set(reason, (this.#unknownReasons.get(reason) ?? 0) + 1);
  }

  /** `3 names: 1 same, 2 only in A.` */
  describe(): string {
    const notes: Partial<Record<Status, string>> = {
      'only-a': this.#moved > 0 ? `${formatCount(this.#moved)} of them found in B under another name` : '',
      unknown: formatCounts(this.#unknownReasons),
    };
    const parts = STATUSES.filter((status) => this.counts[status] > 0).map(
      (status) => `${formatCount(this.counts[status])} ${LABELS[status]}${notes[status] ? ` (${notes[status]})` : ''}`,
    );
    return `${countOf(this.names, 'name')}: ${parts.join(', ')}.`;
  }

  warnings(): string[] {
    const { folderMarkers, listFiles } = this.leftOut;
    const respelled = countOf(this.#respelled, 'name in A differs', 'names in A differ');
    return [
      folderMarkers > 0 && `Left out ${countOf(folderMarkers, 'empty folder marker')} that only one side has.`,
      listFiles > 0 && `Left out ${countOf(listFiles, 'file')}: the checksum list itself, or the tag files of its bag.`,
      this.#respelled > 0 &&
        `${respelled} from one in B only in Unicode form, as happens on macOS. To S3 these are different keys.`,
      this.#hasSymlinks && 'A symbolic link has no digest. To compare what links point to, add --follow-symlinks.',
      this.#onBothSides === 0 && this.#prefixAdvice(),
    ].filter((warning) => typeof warning === 'string');
  }

  #addCounterpart({ name, foundAs, spelledAs }: ComparedName): void {
    if (spelledAs !== undefined) this.#respelled++;
    if (foundAs === undefined) return;
    this.#moved++;
    // Of several guesses the shortest is the best, because equal files in other folders give longer ones.
    const starts = this.#onBothSides === 0 && differingStarts(this.#prefixes[0] + name, this.#prefixes[1] + foundAs);
    if (starts && starts.join().length < (this.#likelyPrefixes?.join().length ?? Infinity))
      this.#likelyPrefixes = starts;
  }

  #prefixAdvice(): string | undefined {
    if (!this.#likelyPrefixes) return undefined;
    const flags = this.#likelyPrefixes.map((prefix, at) => {
      const flag = `--prefix-${'ab'[at]}`;
      return prefix ? `${flag} ${quoted(prefix)}` : `no ${flag}`;
    });
    return `No name is on both sides, but some contents are. Try ${flags.join(' and ')}.`;
  }
}
