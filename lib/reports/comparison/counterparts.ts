// Finds, for a name that only one side has, the name on the other side that probably stands for the same file.
import type { Chunks } from '../../support/collections.ts';
import { ExternalSorter } from '../../support/external-sort.ts';
import { joinSorted } from '../../support/join-sorted.ts';
import type { Match } from './match-names.ts';
import type { ComparedName } from './results.ts';

interface Likeness {
  /** Names with the same text are counterparts. A name without any has none. */
  textOf(result: ComparedName): string | undefined;
  /** Returns the fields that tell of the counterpart. */
  describe(result: ComparedName, counterpart: ComparedName): Pick<ComparedName, 'foundAs' | 'spelledAs'>;
}

const digestOf = ({ a, b }: ComparedName): string | undefined => a ?? b ?? undefined;

/** macOS writes é as e and an accent, where most systems write one character. */
const SAME_SPELLING: Likeness = {
  textOf: ({ name }) => (/\P{ASCII}/u.test(name) ? name.normalize() : undefined),
  describe: (result, other) => ({
    spelledAs: other.name,
    foundAs: digestOf(result) && digestOf(result) === digestOf(other) ? other.name : undefined,
  }),
};

const SAME_CONTENT: Likeness = {
  textOf: digestOf,
  describe: ({ foundAs }, other) => ({ foundAs: foundAs ?? other.name }),
};

type Candidate = readonly [text: string, result: ComparedName];

/** Any order will do to bring equal texts together, and this one is the quickest. */
const byText = ([a]: Candidate, [b]: Candidate): number => (a < b ? -1 : a > b ? 1 : 0);

/** Yields every match again, in no order. Equal candidates are paired in turn, so a moved folder pairs file by file. */
async function* pairUp(source: Chunks<Match>, likeness: Likeness, signal: AbortSignal): AsyncGenerator<Match[]> {
  const newSorter = (): ExternalSorter<Candidate> => new ExternalSorter({ compare: byText, signal });
  const sorters = { a: newSorter(), b: newSorter() };
  try {
    for await (const matches of source) {
      const [others, candidates] = [[] as Match[], { a: [] as Candidate[], b: [] as Candidate[] }];
      for (const match of matches) {
        const text = match.onlyOn && likeness.textOf(match.result);
        if (match.onlyOn && text) candidates[match.onlyOn].push([text, match.result]);
        else others.push(match);
      }
      await sorters.a.add(candidates.a);
      await sorters.b.add(candidates.b);
      yield others;
    }

    // A side may have more candidates with one text than the other. Those that are left share the last counterpart.
    let [lastA, lastB]: (Candidate | undefined)[] = [];
    const described = ([text, result]: Candidate, other: Candidate | undefined): ComparedName =>
      other?.[0] === text ? { ...result, ...likeness.describe(result, other[1]) } : result;
    for await (const pairs of joinSorted(sorters.a.sorted(), sorters.b.sorted(), byText)) {
      const matches: Match[] = [];
      for (const [a, b] of pairs) {
        [lastA, lastB] = [a ?? lastA, b ?? lastB];
        if (a) matches.push({ onlyOn: 'a', result: described(a, lastB) });
        if (b) matches.push({ onlyOn: 'b', result: described(b, lastA) });
      }
      yield matches;
    }
  } finally {
    await Promise.all([sorters.a.close(), sorters.b.close()]);
  }
}

/** Yields the matches in no order, with `spelledAs` and `foundAs` where they apply. */
export function withCounterparts(matches: Chunks<Match>, signal: AbortSignal): AsyncGenerator<Match[]> {
  return pairUp(pairUp(matches, SAME_SPELLING, signal), SAME_CONTENT, signal);
}
