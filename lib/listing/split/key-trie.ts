import { type AlphabetGuess, isAlphanumeric } from './alphabet.ts';
import { type Bytes, sharedLength } from './key-bytes.ts';

/** Fewer samples under a prefix say too little about its branches. */
const MIN_SAMPLES = 6;
/** Beyond these limits the trie starts afresh, so that memory does not grow with the bucket. */
const MAX_NODES = 10_000;
const MAX_STATS = 5000;

/** Prefixes are of one kind if they have the same punctuation and end equally far into a word. */
function kindOf(prefix: Bytes): string {
  let start = prefix.length;
  while (isAlphanumeric(prefix.charCodeAt(start - 1))) start--;
  return `${prefix.slice(0, start).replace(/[0-9A-Za-z\x80-\xff]+/g, 'w')}${prefix.length - start}`;
}

/** Evenly spaced names from consecutive pages, in order. The splitter reads nothing else, which keeps it cheap. */
export interface KeySample {
  readonly samples: readonly Bytes[];
  readonly keysPerSample: number;
}

/** What the pages so far have shown of the bucket's keys, and what that suggests about the parts not yet seen. */
export class KeyTrie {
  readonly #nodes = new Map<Bytes, TrieNode>();
  readonly #stats = new Map<string, BranchStats>();

  /**
   * Learns from evenly spaced samples of the keys after `after`. They reach to the last sample, or to the end of the
   * listing.
   */
  learn(root: number, after: Bytes, sample: KeySample, toTheEnd: boolean): void {
    if (this.#nodes.size > MAX_NODES || this.#stats.size > MAX_STATS) {
      this.#nodes.clear();
      this.#stats.clear();
    }
    const [first] = sample.samples;
    if (first !== undefined) this.#learnBelow(root, after, sample, toTheEnd);
    // A prefix of `after` that the first key does not share can hold no more keys.
    for (let depth = first === undefined ? root : sharedLength(after, first) + 1; depth < after.length; depth++) {
      const from = after.charCodeAt(depth) + (depth === after.length - 1 ? 0 : 1);
      this.#nodes.get(after.slice(0, depth))?.endsBefore(from);
    }
  }

  /** Returns the bytes that may follow a prefix, in ascending order. */
  branchesOf(prefix: Bytes, guess: AlphabetGuess): Branch[] {
    return (this.#nodes.get(prefix) ?? this.#newNode(prefix)).branches(guess);
  }

  /** Returns how many keys have been listed so far in each other branch beside the key's own at this depth. */
  keysBeside(key: Bytes, depth: number): number[] {
    const listed = [...(this.#nodes.get(key.slice(0, depth))?.keysListed ?? [])];
    return listed.filter(([byte]) => byte !== key.charCodeAt(depth)).map(([, keys]) => keys);
  }

  #learnBelow(depth: number, after: Bytes, { samples, keysPerSample }: KeySample, toTheEnd: boolean): void {
    const prefix = (samples[0] ?? '').slice(0, depth);
    const node = this.#nodes.get(prefix) ?? this.#newNode(prefix);
    this.#nodes.set(prefix, node);
    let unseen = after.length > depth && after.startsWith(prefix) ? after.charCodeAt(depth) + 1 : 0;
    let start = samples[0]?.length === depth ? 1 : 0;
    while (start < samples.length) {
      const byte = (samples[start] ?? '').charCodeAt(depth);
      let end = samples.at(-1)?.charCodeAt(depth) === byte ? samples.length : start + 1;
      while (samples[end]?.charCodeAt(depth) === byte) end++;
      node.skipsTo(unseen, byte);
      node.keysListed.set(byte, (node.keysListed.get(byte) ?? 0) + (end - start) * keysPerSample);
      if (end - start >= MIN_SAMPLES) {
        const below = { samples: samples.slice(start, end), keysPerSample };
        this.#learnBelow(depth + 1, after, below, toTheEnd || end < samples.length);
      }
      unseen = byte + 1;
      start = end;
    }
    if (toTheEnd) node.endsBefore(unseen);
  }

  #newNode(prefix: Bytes): TrieNode {
    const kind = kindOf(prefix);
    // Top-level folders often hold unrelated data. The last byte matters too: a month that starts with 1 ends in 0, 1
    // or 2.
    const local = `${prefix.slice(0, prefix.indexOf('/') + 1)} ${kind}`;
    const narrow = [this.#statsOf(`${local} ${prefix.slice(-1)}`)];
    // Two letters say much about the next, wherever in a key they stand.
    const ending = prefix.slice(-2);
    if (/[a-z]{2}/i.test(ending)) narrow.push(this.#statsOf(ending));
    return new TrieNode([this.#statsOf(kind), this.#statsOf(local), ...narrow]);
  }

  #statsOf(kind: string): BranchStats {
    const stats = this.#stats.get(kind) ?? new BranchStats();
    this.#stats.set(kind, stats);
    return stats;
  }
}

/** A byte that may follow a prefix. */
export interface Branch {
  readonly byte: number;
  readonly chance: number;
  /**
   * No page has shown this branch yet. Such branches tend to be missing all together, so only speculative cuts try
   * them.
   */
  readonly unconfirmed: boolean;
}

export function totalChance(branches: readonly Branch[]): number {
  let total = 0;
  for (const { chance } of branches) total += chance;
  return total;
}

/** The statistics that apply to a prefix, from the most general to the most specific. */
export type StatsHierarchy = readonly [broad: BranchStats, local: BranchStats, ...narrow: BranchStats[]];

/**
 * An expectation weighs as much as this many sightings in the broad and the local statistics. Simulation gave these.
 */
const PRIOR_WEIGHTS = [0.5, 3];
const MIN_CHANCE = 0.01;
/** If the chance that a prefix branches at all is below this, all its branches are unconfirmed. */
const MIN_BRANCHING = 0.25;
/** Sampling can miss a small branch, so one that seems absent never rules branching out. */
const CHANCE_OF_NOTICING = 0.9;

const UNKNOWN = 0;
const PRESENT = 1;
const ABSENT = 2;

/** Which bytes follow one prefix, as far as is known. */
class TrieNode {
  /** About how many keys have been listed in each branch. */
  readonly keysListed = new Map<number, number>();
  readonly #states = new Uint8Array(256);
  readonly #stats: StatsHierarchy;
  #found = 0;
  #countedAsUnbranched = false;

  constructor(stats: StatsHierarchy) {
    this.#stats = stats;
  }

  /** Notes that `byte` follows the prefix, and nothing from `from` up to it. */
  skipsTo(from: number, byte: number): void {
    // The first prefix of a kind may start at any byte, as a series of dates does.
    if (this.#found > 0 || this.#stats[0].branching > 0) this.#markAbsent(from, byte);
    const state = this.#states[byte];
    if (state === PRESENT) return;
    this.#states[byte] = PRESENT;
    if (++this.#found === 2) this.#countAsBranching();
    if (this.#found <= 2) return;
    for (const stats of this.#stats) {
      if (state === ABSENT) stats.count(byte, false, -1);
      stats.count(byte, true);
    }
  }

  /** Notes that nothing from `byte` on follows the prefix. */
  endsBefore(byte: number): void {
    this.#markAbsent(byte, 256);
    if (this.#found !== 1 || this.#countedAsUnbranched || this.#states[byte - 1] !== PRESENT) return;
    this.#countedAsUnbranched = true;
    for (const stats of this.#stats) stats.unbranched++;
  }

  #markAbsent(from: number, before: number): void {
    for (let byte = from; byte < before; byte++) {
      if (this.#states[byte] !== UNKNOWN) continue;
      this.#states[byte] = ABSENT;
      if (this.#found > 1) for (const stats of this.#stats) stats.count(byte, false);
    }
  }

  #countAsBranching(): void {
    for (const stats of this.#stats) {
      stats.branching++;
      if (this.#countedAsUnbranched) stats.unbranched--;
      this.#states.forEach((state, byte) => {
        if (state !== UNKNOWN) stats.count(byte, state === PRESENT);
      });
    }
  }

  /** Returns the bytes that may follow the prefix, in ascending order. */
  branches(guess: AlphabetGuess): Branch[] {
    const [broad, local] = this.#stats;
    const usual = broad.usualChance(guess);
    const candidates: { byte: number; chance: number }[] = [];
    // This is the chance that a branching prefix would lack all the bytes that this one lacks.
    let likelihood = 1;
    let guessed = 0;
    const last = Math.max(broad.highest, guess.alphabet.at(-1) ?? 0);
    for (let byte = 0; byte <= last; byte++) {
      const isGuessed = guess.alphabet[guessed] === byte;
      if (isGuessed) guessed++;
      else if (local.present[byte] === 0) continue;
      const chance = this.#chanceOf(byte, isGuessed ? usual : 0);
      if (this.#states[byte] === ABSENT) likelihood *= 1 - chance * CHANCE_OF_NOTICING;
      else candidates.push({ byte, chance });
    }
    const branching = this.#chanceOfBranching(guess, likelihood);
    // An identifier's alphabet may end at any byte, but words that differ are expected to go up to z.
    const highest = guess.inWord && this.#found > 1 ? Infinity : broad.highest;
    const branches: Branch[] = [];
    for (const { byte, chance } of candidates) {
      if (this.#states[byte] === PRESENT) branches.push({ byte, chance: 1, unconfirmed: false });
      else if (chance * branching >= MIN_CHANCE)
        branches.push({ byte, chance: chance * branching, unconfirmed: branching < MIN_BRANCHING || byte > highest });
    }
    return branches;
  }

  /** Each level of statistics corrects the more general level before it. */
  #chanceOf(byte: number, guessed: number): number {
    return this.#stats.reduce((chance, stats, i) => stats.chanceOf(byte, chance, PRIOR_WEIGHTS[i] ?? 1), guessed);
  }

  #chanceOfBranching(guess: AlphabetGuess, likelihood: number): number {
    if (this.#found > 1) return 1;
    let chance = guess.branching;
    for (const stats of this.#stats) chance = stats.chanceOfBranching(chance);
    return (chance * likelihood) / (chance * likelihood + 1 - chance);
  }
}

const WEIGHT_OF_GUESS = 3;

/** Moves an expected chance towards what was seen. The expectation counts as `weight` sightings. */
function blend(expected: number, weight: number, yes: number, no: number): number {
  return (yes + expected * weight) / (yes + no + weight);
}

/** Counts which bytes follow the prefixes of one kind. */
class BranchStats {
  /** The number of prefixes that proved to have several branches, and the number that had only one. */
  branching = 0;
  unbranched = 0;
  /** For each byte, how many branching prefixes have it and how many lack it. */
  readonly present = new Uint16Array(256);
  readonly absent = new Uint16Array(256);
  /** The highest byte that is present at all. */
  highest = -1;

  count(byte: number, isPresent: boolean, change = 1): void {
    const counts = isPresent ? this.present : this.absent;
    if (isPresent && byte > this.highest) this.highest = byte;
    counts[byte] = (counts[byte] ?? 0) + change;
  }

  chanceOf(byte: number, expected: number, weight: number): number {
    return blend(expected, weight, this.present[byte] ?? 0, this.absent[byte] ?? 0);
  }

  chanceOfBranching(expected: number): number {
    return blend(expected, 1, this.branching, this.unbranched);
  }

  /** How often a byte of the guessed alphabet turns up. */
  usualChance({ alphabet, density }: AlphabetGuess): number {
    let present = 0;
    let absent = 0;
    for (const byte of alphabet) {
      present += this.present[byte] ?? 0;
      absent += this.absent[byte] ?? 0;
    }
    return blend(density, WEIGHT_OF_GUESS, present, absent);
  }
}
