import { countLeading, sum } from '../../support/collections.ts';
import { type Entries, namesOf } from '../cursor.ts';
import { type Alphabet, AlphabetModel } from './alphabet.ts';
import { type Bytes, bytesOf, sharedLength } from './key-bytes.ts';
import { branchAt, type Digit, KeyInterpolator } from './key-interpolator.ts';
import { type Branch, type KeySample, type KeyTrie, totalChance } from './key-trie.ts';

/** For one prefix of the key before a gap, the branches that lie in the gap. */
export interface Level {
  readonly prefix: Bytes;
  readonly likely: readonly Branch[];
  readonly unconfirmed: readonly Branch[];
  /** Every byte that the alphabet allows here, whatever pages have shown. */
  readonly room: Alphabet;
  /** How many keys a branch holds, if it exists. */
  readonly keysPerBranch: number;
}

const SAMPLES_FOR_A_DENSITY = 4;
/** This keeps a page that straddles two branches from seeming infinitely dense. */
const MIN_COVERED = 0.02;
const MIN_BRANCHING_FOR_FALLBACK = 0.2;
const MAX_KEYS = 1e12;
const REGULAR_CHANCE = 0.6;
/** Named folders differ in size, and a sample is more likely to lie in a large one. So its siblings count for less. */
const SIZE_OF_OTHER_WORDS = 0.6;
/** Most siblings that pages have reached are not listed to their end, so they count as this many times as large. */
const GROWTH_OF_SIBLINGS = 2.5;

function keysIn({ likely, keysPerBranch }: Level): number {
  return totalChance(likely) * keysPerBranch;
}

/**
 * Predicts where the keys of a gap lie. A gap consists of the rest of the branch in which its last page ended, then the
 * later siblings of that branch, then those of its parent, and so on. Each sibling is assumed to hold as many keys as
 * the sample suggests. Words differ too much for that, so there the siblings that were listed elsewhere count more.
 */
export class Forecast {
  /** The levels are in key order, so the deepest comes first. */
  readonly levels: Level[] = [];
  /** The expected number of keys in the likely branches. */
  readonly keys: number;
  /** Most keys are in branches that nearly always exist. That is true of numbers and identifiers, but not of words. */
  readonly isRegular: boolean;
  readonly #trie: KeyTrie;
  readonly #interpolator: KeyInterpolator;
  readonly #start: Bytes;
  readonly #end: Bytes | undefined;
  /** How much of the branch that the gap ends in lies in the gap. */
  #endShare = 0;

  /** `root` is the length of the listing's prefix. */
  constructor(trie: KeyTrie, sample: KeySample, root: number, end: Bytes | undefined) {
    this.#trie = trie;
    this.#interpolator = new KeyInterpolator(trie, new AlphabetModel(sample.samples.slice(-SAMPLES_PER_PAGE)));
    this.#start = sample.samples.at(-1) ?? '';
    const fork = end === undefined ? -1 : sharedLength(this.#start, end);
    this.#end = fork < root ? undefined : end;
    this.#buildLevels(sample, Math.max(root, fork));
    let keys = 0;
    let surely = 0;
    for (const level of this.levels) {
      keys += keysIn(level);
      for (const { chance } of level.likely) surely += chance * chance * level.keysPerBranch;
    }
    this.isRegular = surely > keys * REGULAR_CHANCE;
    this.keys = keys;
  }

  /** Returns the point before which `share` of the gap's keys lie, give or take `tolerance` keys. */
  pointAt(share: number, tolerance: number): Bytes | undefined {
    let rest = share * this.keys;
    for (const level of this.levels) {
      const branch = branchAt(level.likely, rest / keysIn(level));
      rest -= keysIn(level);
      if (!branch) continue;
      const prefix = level.prefix + String.fromCharCode(branch.byte);
      const part = this.#end?.startsWith(prefix) ? this.#endShare : 1;
      const size = (keysIn(level) * branch.width) / part;
      return this.#interpolator.pointAt(prefix, branch.share * part, tolerance / size, this.#start);
    }
    return undefined;
  }

  /**
   * Sizes each level by the part of the sample that lies under it. Levels above the sample are sized by the level
   * below.
   */
  #buildLevels({ samples, keysPerSample }: KeySample, top: number): void {
    const interpolator = this.#interpolator;
    const first = samples[0] ?? '';
    const sampleFork = sharedLength(first, this.#start);
    const deepest = Math.max(top, sharedLength(samples.at(-SAMPLES_FOR_A_DENSITY) ?? first, this.#start));
    let covered = interpolator.shareBefore(this.#start, deepest + 1);
    let keysPerBranch = 0;
    for (let depth = deepest; depth >= top; depth--) {
      const digit = interpolator.digitAt(this.#start, depth);
      if (depth >= sampleFork) {
        covered += digit.before;
        if (depth === sampleFork)
          covered -= interpolator.digitAt(first, depth).before + interpolator.shareBefore(first, depth + 1);
        const prefix = this.#start.slice(0, depth);
        const keys = (samples.length - countLeading(samples, (key) => key < prefix) - 0.5) * keysPerSample;
        keysPerBranch = keys / Math.max(covered, MIN_COVERED);
        covered /= digit.total;
      }
      const bySample = keysPerBranch * (depth < sampleFork && digit.guess.inWord ? SIZE_OF_OTHER_WORDS : 1);
      const keysPerSibling = depth <= sampleFork && digit.guess.inWord ? this.#keysPerWord(depth, bySample) : bySample;
      this.#addLevel(depth, digit, keysPerSibling, depth === top ? this.#end : undefined);
      keysPerBranch = Math.min(MAX_KEYS, keysPerBranch + keysPerSibling * (digit.total - 1));
    }
  }

  #keysPerWord(depth: number, bySample: number): number {
    const siblings = this.#trie.keysBeside(this.#start, depth);
    const expected = sum(siblings, (keys) => keys * GROWTH_OF_SIBLINGS);
    return (bySample + expected) / (1 + siblings.length);
  }

  #addLevel(depth: number, { guess, branches: all }: Digit, keysPerBranch: number, end: Bytes | undefined): void {
    const lowest = this.#start.charCodeAt(depth);
    const highest = end?.charCodeAt(depth) ?? 256;
    const branches = all.filter(({ byte }) => byte > lowest && byte < highest);
    const last = all.find(({ byte }) => byte === highest);
    // The next gap starts in this branch. If its pages have not shown the word, the word would only attract wasted cuts.
    if (end !== undefined && last && !(guess.inWord && last.chance < 1)) {
      this.#endShare = this.#interpolator.shareBefore(end, depth + 1);
      if (this.#endShare > 0) branches.push({ ...last, chance: last.chance * this.#endShare });
    }
    const limit = end?.length === depth + 1 ? highest - 1 : highest;
    const { alphabet, branching, inWord } = guess;
    // Most words in keys are fixed, such as "part". So only pages can show that a word is worth a blind cut.
    const mayBranch = inWord
      ? all.filter((branch) => !branch.unconfirmed).length > 1
      : all.length > 1 || branching > MIN_BRANCHING_FOR_FALLBACK;
    this.levels.push({
      prefix: this.#start.slice(0, depth),
      likely: branches.filter((branch) => !branch.unconfirmed),
      unconfirmed: branches.filter((branch) => branch.unconfirmed),
      room: mayBranch ? alphabet.filter((byte) => byte > lowest && byte <= limit) : [],
      keysPerBranch,
    });
  }
}

const SAMPLES_PER_PAGE = 64;
const PAGES_REMEMBERED = 8;

export function samplePage(entries: Entries): KeySample {
  const names = namesOf(entries);
  const count = Math.min(SAMPLES_PER_PAGE, names.length);
  const keysPerSample = count > 1 ? (names.length - 1) / (count - 1) : 1;
  const samples = Array.from({ length: count }, (_, i) => bytesOf(names[Math.round(i * keysPerSample)] ?? ''));
  return { samples, keysPerSample };
}

/** Adds the next page to a sample. One page may lie in a single large folder, but several show what is typical. */
export function extendSample(sample: KeySample | undefined, after: Bytes, next: KeySample): KeySample {
  if (sample?.samples.at(-1) !== after || sample.keysPerSample !== next.keysPerSample) return next;
  return { ...next, samples: sample.samples.slice(-PAGES_REMEMBERED * SAMPLES_PER_PAGE).concat(next.samples) };
}
