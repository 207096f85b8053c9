import { isDeepStrictEqual } from 'node:util';
import { rangesOfPrefixes } from '../keys/ranges.ts';
import type { SourceSpec } from '../sources/source.ts';
import { UsageError } from '../support/errors.ts';
import type { ReadOptions } from './read-policy.ts';

/** Everything that decides which rows a scan has. A scan can be resumed only with the request that began it. */
export interface ScanRequest extends SourceSpec, ReadOptions {
  /** A hash of the key file, or of the inventory's manifest. */
  readonly fingerprint?: string;
  /** Unchanged objects keep their digests from this earlier scan. The CLI gives its location, and the stack its id. */
  readonly since?: string;
  /** With `since`, this percentage of the unchanged objects is read again, to find damage. */
  readonly reread?: number;
  /** Only objects that share their size with another object are read, since no others can be duplicates. */
  readonly onlyCandidates?: boolean;
  /** Only the stack sets this, because its functions learn their connection settings from the plan. */
  readonly requesterPays?: boolean;
}

/** Sorts the prefixes and drops unset and false fields, so that two requests that mean the same are equal. */
export function normalizeRequest(request: ScanRequest): ScanRequest {
  const prefixes = rangesOfPrefixes(request.prefixes).map(({ prefix }) => prefix);
  return JSON.parse(JSON.stringify({ ...request, prefixes }, (_, value) => (value === false ? undefined : value)));
}

/** Returns a phrase for each field in which the two requests differ. */
export function describeChanges(before: ScanRequest, now: ScanRequest): string[] {
  const fields = Object.keys({ ...before, ...now }) as (keyof ScanRequest)[];
  const show = (value: unknown): string => JSON.stringify(value) ?? 'not set';
  return fields
    .filter((field) => !isDeepStrictEqual(before[field], now[field]))
    .map((field) =>
      field === 'fingerprint'
        ? "the key file's or manifest's contents differ"
        : `${field} was ${show(before[field])} and is now ${show(now[field])}`,
    );
}

/** The choices that decide which objects are read. The CLI's flags and an execution's input use the same names. */
export type ReadingOptions = Pick<
  ScanRequest,
  'since' | 'reread' | 'onlyCandidates' | 'forceRead' | 'includeInfrequentAccess'
>;

export function toScanRequest(source: SourceSpec, options: ReadingOptions): ScanRequest {
  const { since, reread, onlyCandidates, forceRead, includeInfrequentAccess } = options;
  if (reread !== undefined && !(reread > 0 && reread <= 100)) {
    throw new UsageError(`The share to reread must be a percentage above 0 and up to 100, not ${reread}.`);
  }
  if (reread && !since) {
    throw new UsageError('Rereading compares with an earlier scan. Name one with --since, or the option "since".');
  }
  return { ...source, since, reread, onlyCandidates, forceRead, includeInfrequentAccess };
}
