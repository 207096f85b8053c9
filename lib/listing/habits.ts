import type { Guess } from './alphabet.ts';

const WEIGHT_OF_GUESS = 3;

/** Moves an expected chance towards what was seen. The expectation counts as `weight` sightings. */
function blend(expected: number, weight: number, yes: number, no: number): number {
  return (yes + expected * weight) / (yes + no + weight);
}

/** What follows the prefixes of one kind. */
export class Habits {
  /** Prefixes that proved to have several branches, and those that ended with one. */
  branching = 0;
  straight = 0;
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
    return blend(expected, 1, this.branching, this.straight);
  }

  /** How often a byte of the guessed alphabet turns up. */
  usualChance({ alphabet, density }: Guess): number {
    let present = 0;
    let absent = 0;
    for (const byte of alphabet) {
      present += this.present[byte] ?? 0;
      absent += this.absent[byte] ?? 0;
    }
    return blend(density, WEIGHT_OF_GUESS, present, absent);
  }
}
