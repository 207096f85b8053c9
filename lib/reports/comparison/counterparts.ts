// Finds, for a name that only one side has, the name on the other side that probably stands for the same file.
import { ExternalSorter } from '../../support/external-sort.ts';
import { joinSorted } from '../../support/join-sorted.ts';
import type { Match } from './match-names.ts';

type SideName = NonNullable<Match['onlyOn']>;

/** Candidates with the same text are counterparts. `position` is the place of the name among the results. */
type Candidate = readonly [text: string, position: number, name: string, sha256?: string | null];

export interface Counterpart {
  /** The side, place and name of the result that has this counterpart. */
  readonly side: SideName;
  readonly position: number;
  readonly name: string;
  readonly foundAs?: string;
  readonly spelledAs?: string;
}

/** Any order will do to bring equal texts together, and this one is the quickest. */
const byText = (a: Candidate, b: Candidate): number => (a[0] < b[0] ? -1 : a[0] === b[0] ? 0 : 1);

/** The candidates of both sides for one kind of likeness. */
class Candidates {
  readonly #sorters: Record<SideName, ExternalSorter<Candidate>>;
  readonly #waiting: Record<SideName, Candidate[]> = { a: [], b: [] };

  constructor(signal: AbortSignal) {
    const options = { compare: byText, signal };
    this.#sorters = { a: new ExternalSorter(options), b: new ExternalSorter(options) };
  }

  add(side: SideName, candidate: Candidate): void {
    this.#waiting[side].push(candidate);
  }

  async flush(): Promise<void> {
    await this.#sorters.a.add(this.#waiting.a.splice(0));
    await this.#sorters.b.add(this.#waiting.b.splice(0));
  }

  /**
   * Equal candidates are paired in turn, so a folder that was moved pairs file by file. If one side has more of them,
   * those that are left share the last counterpart.
   */
  async *pairs<T>(describe: (side: SideName, own: Candidate, other: Candidate) => T): AsyncGenerator<T[]> {
    let [lastA, lastB]: (Candidate | undefined)[] = [];
    for await (const pairs of joinSorted(this.#sorters.a.sorted(), this.#sorters.b.sorted(), byText)) {
      const described: T[] = [];
      for (const [a, b] of pairs) {
        [lastA, lastB] = [a ?? lastA, b ?? lastB];
        if (a && lastB?.[0] === a[0]) described.push(describe('a', a, lastB));
        if (b && lastA?.[0] === b[0]) described.push(describe('b', b, lastA));
      }
      yield described;
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.#sorters.a.close(), this.#sorters.b.close()]);
  }
}

/** Await each `add`, read `find` once, and always `close`. */
export class CounterpartFinder {
  readonly #bySpelling: Candidates;
  readonly #byContent: Candidates;

  constructor(signal: AbortSignal) {
    this.#bySpelling = new Candidates(signal);
    this.#byContent = new Candidates(signal);
  }

  /** `firstPosition` is the place of the first of these matches among the results. */
  async add(matches: readonly Match[], firstPosition: number): Promise<void> {
    for (const [at, { onlyOn, result }] of matches.entries()) {
      if (!onlyOn) continue;
      const { name, [onlyOn]: sha256 } = result;
      // macOS writes é as e and an accent, where most systems write one character.
      if (/\P{ASCII}/u.test(name)) this.#bySpelling.add(onlyOn, [name.normalize(), firstPosition + at, name, sha256]);
      if (sha256) this.#byContent.add(onlyOn, [sha256, firstPosition + at, name]);
    }
    await this.#bySpelling.flush();
    await this.#byContent.flush();
  }

  /** A name may have a counterpart by spelling and one by content. That by spelling is the better, and comes first. */
  async *find(): AsyncGenerator<Counterpart[]> {
    yield* this.#bySpelling.pairs((side, [, position, name, sha256], [, , spelledAs, otherSha256]) => {
      return { side, position, name, spelledAs, foundAs: sha256 && sha256 === otherSha256 ? spelledAs : undefined };
    });
    yield* this.#byContent.pairs((side, [, position, name], [, , foundAs]) => ({ side, position, name, foundAs }));
  }

  async close(): Promise<void> {
    await Promise.all([this.#bySpelling.close(), this.#byContent.close()]);
  }
}
