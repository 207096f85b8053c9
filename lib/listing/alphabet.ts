import { dateDigitsAfter } from './calendar.ts';
import { type Bytes, sharedLength } from './key-bytes.ts';

/** Byte values, ascending. */
export type Alphabet = readonly number[];

/** A first guess at which bytes may stand in one place of a key, and at how likely each is. */
export interface Guess {
  readonly alphabet: Alphabet;
  /** The chance that keys differ in this place at all. */
  readonly branching: number;
  /** If they do, the share of the alphabet that they use. */
  readonly density: number;
  /** The place is in a word, not in a number or an identifier. */
  readonly inWord?: boolean;
}

function between(first: Bytes, last: Bytes): Alphabet {
  const start = first.charCodeAt(0);
  return Array.from({ length: last.charCodeAt(0) - start + 1 }, (_, i) => start + i);
}

const DIGITS = between('0', '9');
const LOWER = between('a', 'z');
const UPPER = between('A', 'Z');
const LEADING_BYTES = between('\xc2', '\xf0');
const FOLLOWING_BYTES = between('\x80', '\xbf');
/** Narrow before wide, so that hexadecimal is not taken for the whole alphabet. */
const FAMILIES = [DIGITS, between('a', 'f'), LOWER, between('A', 'F'), UPPER];
const PLACES_READ = 4;

export function isAlphanumeric(byte: number): boolean {
  const folded = byte | 0x20;
  return byte >= 0x80 || (byte >= 0x30 && byte <= 0x39) || (folded >= 0x61 && folded <= 0x7a);
}

function numeral(alphabet: Alphabet): Guess {
  return { alphabet, branching: 0.8, density: 0.9 };
}

/** Names of folders differ at their start, or else at their end. */
function branchingInName(key: Bytes, place: number): number {
  if (!isAlphanumeric(key.charCodeAt(place + 1))) return 0.15;
  return isAlphanumeric(key.charCodeAt(place - 1)) ? 0.01 : 0.4;
}

/** How a run of neighbouring keys is spelt where they differ, such as in hexadecimal or base64. */
export class Palette {
  readonly #ascii: Alphabet;
  /** The first place in which the keys differ. */
  readonly #fork: number;

  constructor(keys: readonly Bytes[]) {
    this.#fork = sharedLength(keys[0] ?? '', keys.at(-1) ?? '');
    const seen = new Set<number>();
    let unfinished = keys;
    for (let place = this.#fork; place < this.#fork + PLACES_READ; place++) {
      const bytes = new Set(unfinished.map((key) => key.charCodeAt(place)));
      if (bytes.size > 2) for (const byte of bytes) seen.add(byte);
      // Identifiers are often broken up by punctuation, as in ab/cd/abcd.
      if (bytes.size === 1 && seen.size === 0) continue;
      unfinished = unfinished.filter((key) => isAlphanumeric(key.charCodeAt(place)));
    }
    const families = new Set([...seen].map((byte) => FAMILIES.find((family) => family.includes(byte)) ?? [byte]));
    this.#ascii = [...new Set([...families].flat())].filter((byte) => byte < 0x80).sort((a, b) => a - b);
  }

  /** Numbers and identifiers tend to differ in every place. Pages soon overrule these rough figures. */
  guessAt(key: Bytes, place: number): Guess {
    const byte = key.charCodeAt(place);
    let wordEnd = place + 1;
    while (isAlphanumeric(key.charCodeAt(wordEnd))) wordEnd++;
    const nearFork = wordEnd > this.#fork;
    if (byte >= 0xc0) return { alphabet: LEADING_BYTES, branching: nearFork ? 0.7 : 0.1, density: 0.15 };
    if (byte >= 0x80) return { alphabet: FOLLOWING_BYTES, branching: nearFork ? 0.7 : 0.005, density: 0.7 };
    const dateDigits = DIGITS.includes(byte) ? dateDigitsAfter(key.slice(0, place)) : undefined;
    if (dateDigits?.includes(byte)) return numeral(dateDigits);
    if (this.#spells(key.slice(place, wordEnd))) return numeral(this.#ascii);
    if (DIGITS.includes(byte)) return numeral(DIGITS);
    if (!isAlphanumeric(byte)) return { alphabet: [], branching: 0.05, density: 0 };
    const branching = nearFork ? 0.5 : branchingInName(key, place);
    return { alphabet: LOWER.includes(byte) ? LOWER : UPPER, branching, density: 0.3, inWord: true };
  }

  /** Whether text could be an identifier of this palette. One without digits is taken for words. */
  #spells(text: Bytes): boolean {
    return this.#ascii.includes(0x30) && [...text].every((byte) => this.#ascii.includes(byte.charCodeAt(0)));
  }
}
