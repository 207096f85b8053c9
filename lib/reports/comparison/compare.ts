import type { Connect } from '../../scan/store/open-store.ts';
import { LinkedAbortController, untilAborted } from '../../support/abort.ts';
import { UsageError } from '../../support/errors.ts';
import type { ProgressCounters } from '../../support/progress.ts';
import { CounterpartFinder } from './counterparts.ts';
import { matchNames } from './match-names.ts';
import { type OpenContext, openSide } from './open-side.ts';
import { ResultFile } from './result-file.ts';
import type { ComparedName } from './results.ts';
import { type Globs, Selection } from './selection.ts';
import type { Entry, Side } from './side.ts';
import { Totals } from './totals.ts';

export interface CompareSettings {
  /** Only the keys or paths of A that start with this are compared, and it is cut off their names. */
  readonly prefixA?: string;
  /** The same for B. */
  readonly prefixB?: string;
  /** Its globs are matched against the names of both sides, after the prefixes have been cut off. */
  readonly filter?: Globs;
  /** Also gives the names that are the same. */
  readonly all?: boolean;
  /** In a local folder, reads what symbolic links point to. Otherwise they have no digest. */
  readonly followSymlinks?: boolean;
  /** The encoding of a checksum list that is not in Unicode, such as `windows-1252`. */
  readonly listEncoding?: string;
}

export interface CompareContext {
  readonly connect: Connect;
  /** It counts the entries of both sides, and the bytes of local files. */
  readonly counters: ProgressCounters;
  readonly signal: AbortSignal;
  readonly onWarning: (message: string) => void;
}

export interface Comparison {
  /** What A and B turned out to be. */
  readonly descriptions: readonly [string, string];
  readonly totals: Totals;
  /** Yields the results in the key order of their names. It can be called once. */
  results(): AsyncIterable<ComparedName[]>;
  close(): Promise<void>;
}

/** Reads both sides to their end before it returns, so that a refusal comes before any result. Close what it returns. */
export async function compare(
  locations: readonly [string, string],
  settings: CompareSettings,
  context: CompareContext,
): Promise<Comparison> {
  const { prefixA = '', prefixB = '', filter, all, followSymlinks, listEncoding } = settings;
  if (locations.every((location) => location === '-')) throw new UsageError('Only one side can be standard input.');
  const controller = new LinkedAbortController(context.signal);
  const { signal } = controller;
  const sideContext = { ...context, signal, followSymlinks, listEncoding };
  const selectionOf = (prefix: string): Selection => new Selection(prefix, filter ?? {}, context.counters);
  const a = await open(locations[0], selectionOf(prefixA), sideContext, controller);
  const b = await open(locations[1], selectionOf(prefixB), sideContext, controller);
  if (locations[0] === locations[1] && prefixA === prefixB) context.onWarning('A and B are one and the same location.');

  const totals = new Totals(prefixA, prefixB);
  const file = new ResultFile(signal);
  const finder = new CounterpartFinder(signal);
  try {
    for await (const matches of matchNames(a, b, totals.leftOut)) {
      for (const match of matches) totals.add(match);
      const kept = all ? matches : matches.filter(({ result }) => result.status !== 'same');
      await finder.add(kept, file.length);
      await file.add(kept.map(({ result }) => result));
    }
    if (totals.names === 0) {
      const advice = filter ? 'Check both, and the globs.' : 'Check both.';
      throw new UsageError(`There is nothing to compare in ${a.description} and ${b.description}. ${advice}`);
    }
    for await (const counterparts of finder.find()) {
      for (const counterpart of counterparts) totals.addCounterpart(counterpart);
      await file.addCounterparts(counterparts);
    }
  } catch (error) {
    await file.close();
    throw error;
  } finally {
    await finder.close();
  }
  return {
    descriptions: [a.description, b.description],
    totals,
    results: () => file.read(),
    close: () => file.close(),
  };
}

/** Both sides are read at once. If one fails it stops the other, which may have terabytes left to hash. */
async function open(
  location: string,
  selection: Selection,
  context: OpenContext,
  controller: LinkedAbortController,
): Promise<Side> {
  const { signal } = context;
  const side = await untilAborted(openSide(location, selection, context), signal);
  async function* entries(): AsyncIterable<readonly Entry[]> {
    try {
      for await (const batch of side.entries()) {
        signal.throwIfAborted();
        yield batch;
      }
      selection.checkPrefixWasFound(side.description);
    } catch (error) {
      controller.abort(error);
      throw signal.reason;
    }
  }
  return { ...side, entries };
}
