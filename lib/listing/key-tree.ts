import { type Guess, isAlphanumeric } from './alphabet.ts';
import { type Branch, Fork } from './fork.ts';
import { Habits } from './habits.ts';
import { type Bytes, sharedLength } from './key-bytes.ts';

/** Fewer samples under a prefix say too little about its branches. */
const LEAST_SAMPLES = 6;
/** Past these, learning starts afresh, so that memory does not grow with the bucket. */
const MAX_FORKS = 10_000;
const MAX_HABITS = 5000;

/** Prefixes are of one kind if they have the same punctuation and end equally far into a word. */
function kindOf(prefix: Bytes): string {
  let start = prefix.length;
  while (isAlphanumeric(prefix.charCodeAt(start - 1))) start--;
  return `${prefix.slice(0, start).replace(/[0-9A-Za-z\x80-\xff]+/g, 'w')}${prefix.length - start}`;
}

/** What pages have shown of the tree of keys, and what that suggests about the parts not yet seen. */
export class KeyTree {
  readonly #forks = new Map<Bytes, Fork>();
  readonly #habits = new Map<string, Habits>();

  /** Learns from evenly spaced samples of all keys past `after`, up to the last sample or else to the end. */
  learn(root: number, after: Bytes, samples: readonly Bytes[], toTheEnd: boolean): void {
    if (this.#forks.size > MAX_FORKS || this.#habits.size > MAX_HABITS) {
      this.#forks.clear();
      this.#habits.clear();
    }
    const [first] = samples;
    if (first !== undefined) this.#learnBelow(root, after, samples, toTheEnd);
    // The prefixes of `after` that the first key has left behind hold nothing more.
    for (let depth = first === undefined ? root : sharedLength(after, first) + 1; depth < after.length; depth++) {
      const from = after.charCodeAt(depth) + (depth === after.length - 1 ? 0 : 1);
      this.#forks.get(after.slice(0, depth))?.endsBefore(from);
    }
  }

  /** The bytes that may follow a prefix, ascending. */
  branchesOf(prefix: Bytes, guess: Guess): Branch[] {
    return (this.#forks.get(prefix) ?? this.#newFork(prefix)).branches(guess);
  }

  #learnBelow(depth: number, after: Bytes, samples: readonly Bytes[], toTheEnd: boolean): void {
    const prefix = (samples[0] ?? '').slice(0, depth);
    const fork = this.#forks.get(prefix) ?? this.#newFork(prefix);
    this.#forks.set(prefix, fork);
    let unseen = after.length > depth && after.startsWith(prefix) ? after.charCodeAt(depth) + 1 : 0;
    let start = samples[0]?.length === depth ? 1 : 0;
    while (start < samples.length) {
      const byte = (samples[start] ?? '').charCodeAt(depth);
      let end = samples.at(-1)?.charCodeAt(depth) === byte ? samples.length : start + 1;
      while (samples[end]?.charCodeAt(depth) === byte) end++;
      fork.skipsTo(unseen, byte);
      if (end - start >= LEAST_SAMPLES) {
        this.#learnBelow(depth + 1, after, samples.slice(start, end), toTheEnd || end < samples.length);
      }
      unseen = byte + 1;
      start = end;
    }
    if (toTheEnd) fork.endsBefore(unseen);
  }

  #newFork(prefix: Bytes): Fork {
    const kind = kindOf(prefix);
    // Top-level folders often hold unrelated data. The last byte matters too: months in 1 go on with 0, 1 or 2.
    const local = `${prefix.slice(0, prefix.indexOf('/') + 1)} ${kind}`;
    const narrow = [this.#habitsOf(`${local} ${prefix.slice(-1)}`)];
    // Two letters say much about the next, wherever in a key they stand.
    const ending = prefix.slice(-2);
    if (/[a-z]{2}/i.test(ending)) narrow.push(this.#habitsOf(ending));
    return new Fork([this.#habitsOf(kind), this.#habitsOf(local), ...narrow]);
  }

  #habitsOf(kind: string): Habits {
    const habits = this.#habits.get(kind) ?? new Habits();
    this.#habits.set(kind, habits);
    return habits;
  }
}
