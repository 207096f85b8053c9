import type { Guess } from './alphabet.ts';
import type { Habits } from './habits.ts';

/** A byte that may follow a prefix. */
export interface Branch {
  readonly byte: number;
  readonly chance: number;
  /** No page has borne it out yet. Such branches tend to be missing all together, so they are scouted, not shared out. */
  readonly doubtful: boolean;
}

export function totalChance(branches: readonly Branch[]): number {
  let total = 0;
  for (const { chance } of branches) total += chance;
  return total;
}

/** The habits that bear on a prefix, from the most general to the most particular. */
export type Kinship = readonly [broad: Habits, local: Habits, ...narrow: Habits[]];

/** For how many sightings an expectation counts against broad and local habits. Found by simulation. */
const PRIOR_WEIGHTS = [0.5, 3];
const LEAST_CHANCE = 0.01;
/** Below this chance that a prefix branches at all, each of its branches is doubtful. */
const LEAST_BRANCHING = 0.25;
/** Sampling can miss a small branch, so one that seems absent never rules branching out. */
const CHANCE_OF_NOTICING = 0.9;

const UNKNOWN = 0;
const PRESENT = 1;
const ABSENT = 2;

/** Which bytes follow one prefix, as far as is known. */
export class Fork {
  readonly #states = new Uint8Array(256);
  readonly #habits: Kinship;
  #found = 0;
  #countedAsStraight = false;

  constructor(habits: Kinship) {
    this.#habits = habits;
  }

  /** Notes that `byte` follows the prefix, and nothing from `from` up to it. */
  skipsTo(from: number, byte: number): void {
    // The first of a kind may start anywhere, as a series of dates does.
    if (this.#found > 0 || this.#habits[0].branching > 0) this.#markAbsent(from, byte);
    const state = this.#states[byte];
    if (state === PRESENT) return;
    this.#states[byte] = PRESENT;
    if (++this.#found === 2) this.#countAsBranching();
    if (this.#found <= 2) return;
    for (const habits of this.#habits) {
      if (state === ABSENT) habits.count(byte, false, -1);
      habits.count(byte, true);
    }
  }

  /** Notes that nothing from `byte` on follows the prefix. */
  endsBefore(byte: number): void {
    this.#markAbsent(byte, 256);
    if (this.#found !== 1 || this.#countedAsStraight || this.#states[byte - 1] !== PRESENT) return;
    this.#countedAsStraight = true;
    for (const habits of this.#habits) habits.straight++;
  }

  #markAbsent(from: number, before: number): void {
    for (let byte = from; byte < before; byte++) {
      if (this.#states[byte] !== UNKNOWN) continue;
      this.#states[byte] = ABSENT;
      if (this.#found > 1) for (const habits of this.#habits) habits.count(byte, false);
    }
  }

  #countAsBranching(): void {
    for (const habits of this.#habits) {
      habits.branching++;
      if (this.#countedAsStraight) habits.straight--;
      this.#states.forEach((state, byte) => {
        if (state !== UNKNOWN) habits.count(byte, state === PRESENT);
      });
    }
  }

  /** The bytes that may follow the prefix, ascending. */
  branches(guess: Guess): Branch[] {
    const [broad, local] = this.#habits;
    const usual = broad.usualChance(guess);
    const candidates: { byte: number; chance: number }[] = [];
    // How likely a branching prefix would be to lack all that this one lacks.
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
    // An identifier's alphabet may end anywhere, while words that differ run on to z.
    const highest = guess.inWord && this.#found > 1 ? Infinity : broad.highest;
    const branches: Branch[] = [];
    for (const { byte, chance } of candidates) {
      if (this.#states[byte] === PRESENT) branches.push({ byte, chance: 1, doubtful: false });
      else if (chance * branching >= LEAST_CHANCE)
        branches.push({ byte, chance: chance * branching, doubtful: branching < LEAST_BRANCHING || byte > highest });
    }
    return branches;
  }

  /** Each kind of habit corrects the more general one before it. */
  #chanceOf(byte: number, guessed: number): number {
    return this.#habits.reduce((chance, habits, i) => habits.chanceOf(byte, chance, PRIOR_WEIGHTS[i] ?? 1), guessed);
  }

  #chanceOfBranching(guess: Guess, likelihood: number): number {
    if (this.#found > 1) return 1;
    let chance = guess.branching;
    for (const habits of this.#habits) chance = habits.chanceOfBranching(chance);
    return (chance * likelihood) / (chance * likelihood + 1 - chance);
  }
}
