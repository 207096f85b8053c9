import { type CompareSettings, compare } from '../reports/comparison/compare.ts';
import type { ComparedName } from '../reports/comparison/results.ts';
import { UsageError } from '../support/errors.ts';
import type { WarningOptions } from './options.ts';
import { streamCall } from './streams.ts';

export interface CompareOptions extends CompareSettings, WarningOptions {}

function checkSide(side: unknown): string {
  if (typeof side === 'string' && side !== '') return side;
  throw new UsageError('findDifferences needs the locations of two scans, local folders or checksum lists.');
}

/** A checksum list has neither sizes nor dates, and a copy has other dates than its original. */
function checkOnlyGlobs({ filter }: CompareOptions): void {
  const fields = Object.entries(filter ?? {}).filter(([, value]) => value !== undefined);
  const [other] = fields.find(([field]) => field !== 'include' && field !== 'exclude') ?? [];
  if (other) throw new UsageError(`findDifferences has no option filter.${other}. Use only include and exclude.`);
}

/**
 * Compares two scans, local folders or checksum lists, and yields each name that is not proven to be the same on both
 * sides, in key order. So if it yields nothing, the copy is whole.
 */
export function findDifferences(
  a: string,
  b: string,
  options: CompareOptions = {},
): AsyncGenerator<ComparedName, void> {
  return streamCall(options, async function* ({ connect, counters, signal }) {
    checkOnlyGlobs(options);
    const onWarning = (message: string): void => options.onWarning?.(message);
    // The options of JavaScript callers may be null.
    const settings = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== null));
    const comparison = await compare([checkSide(a), checkSide(b)], settings, { connect, counters, signal, onWarning });
    try {
      for (const warning of comparison.totals.warnings()) onWarning(warning);
      yield* comparison.results();
    } finally {
      await comparison.close();
    }
  });
}
