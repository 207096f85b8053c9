import { resolve } from 'node:path';
import { Argument, type Command, Option } from 'commander';
import type { Connection } from '../../s3/connection.ts';
import { formatS3Uri, isS3Uri, parseS3Uri, prefixesByBucket } from '../../s3/s3-uri.ts';
import { type ReadingOptions, type ScanRequest, toScanRequest } from '../../scan/scan-request.ts';
import type { Filter } from '../../sources/filter.ts';
import { type KeyFile, type KeyFileOptions, keyFileOf, type SourceSpec } from '../../sources/source.ts';
import { UsageError } from '../../support/errors.ts';
import { addOptionGroup } from './help.ts';
import { byteSize, collect, nonEmpty, percentage } from './values.ts';

export interface SourceOptions extends Filter, KeyFileOptions {
  readonly inventory?: string;
}

/** Adds the flags that name a key file or an inventory. `places` says where a key file may be. */
export function addSourceFileOptions(command: Command, places: string): Command {
  const options = [
    new Option('--keys <file>', `only the keys in this file: ${places}`),
    new Option(
      '--keys-format <format>',
      "the key file's format, if it is ambiguous: lines, csv, copy, psql, jsonl, aws-ls, s5cmd-ls, batch-manifest or urls",
    ),
    new Option('--keys-column <name>', 'the column of keys, by name or by number from 1'),
    new Option('--keys-separator <character>', 'the character between columns, such as ; or tab'),
    new Option('--keys-encoding <encoding>', 'the encoding, if it is not Unicode, such as windows-1252'),
    new Option('--inventory <manifest>', "an S3 Inventory's manifest.json, in place of a listing").conflicts('keys'),
  ];
  return addOptionGroup(
    command,
    'Source',
    options.map((option) => option.argParser(nonEmpty)),
  );
}

export function sourceArgument(): Argument {
  return new Argument('[source...]', 's3://BUCKET or s3://BUCKET/PREFIX; the prefix is taken literally');
}

/** Adds the flags that choose among a source's objects. */
export function addSourceOptions(command: Command): Command {
  return addFilterOptions(addSourceFileOptions(command, 'a path, an s3:// URI, or - for standard input'));
}

/** Gives a file the same name, whichever folder the command is run from. */
function absolute(location: string): string {
  return location === '-' || isS3Uri(location) ? location : resolve(location);
}

function checkedKeyFileOf(options: SourceOptions): KeyFile | undefined {
  if (options.keys) return keyFileOf({ ...options, keys: absolute(options.keys) });
  const details = ['Format', 'Column', 'Separator', 'Encoding'] as const;
  const stray = details.find((name) => options[`keys${name}`] !== undefined);
  if (stray) throw new UsageError(`--keys-${stray.toLowerCase()} describes a key file. Name one with --keys.`);
  return undefined;
}

/** Turns the arguments and flags into one source for each bucket. */
export async function sourcesOf(
  connection: Connection,
  args: readonly string[],
  options: SourceOptions,
): Promise<[SourceSpec, ...SourceSpec[]]> {
  const buckets = prefixesByBucket(args.map(parseS3Uri));
  const narrowing = { keys: checkedKeyFileOf(options), inventory: options.inventory && absolute(options.inventory) };
  if (narrowing.inventory && buckets.size === 0) {
    const { bucketOfInventory } = await import('../../sources/inventory/open-inventory.ts');
    buckets.set(await bucketOfInventory(connection, narrowing.inventory), []);
  }
  const filter = filterOf(options);
  const [first, ...others] = [...buckets].map(([bucket, prefixes]) => ({ bucket, prefixes, ...narrowing, filter }));
  if (!first) throw new UsageError('Name a source, such as s3://BUCKET or s3://BUCKET/PREFIX.');
  if (others.length > 0 && (narrowing.keys || narrowing.inventory)) {
    throw new UsageError('A key file or an inventory goes with one bucket. Run the command once for each.');
  }
  return [first, ...others];
}

/** Returns the source of a command that works on one bucket. */
export async function sourceOf(
  connection: Connection,
  args: readonly string[],
  options: SourceOptions,
): Promise<SourceSpec> {
  const [source, another] = await sourcesOf(connection, args, options);
  if (another) throw new UsageError('This command covers one bucket. Run it once for each.');
  return source;
}

/** Says that sources are empty, in the user's own terms. */
export function nothingIn(sources: readonly SourceSpec[]): string {
  const places = sources.flatMap(({ bucket, prefixes }) =>
    (prefixes.length > 0 ? prefixes : ['']).map((prefix) => formatS3Uri(bucket, prefix)),
  );
  const isNarrowed = sources.some(({ keys, filter }) => keys ?? filter);
  const hint = places.some((place) => place.includes('*')) ? ' A prefix is literal: give patterns to --include.' : '';
  const hasPathGlob = sources.some(({ filter }) => filter?.include?.some((glob) => glob.includes('/')));
  const globHint = hasPathGlob ? " A glob with a slash must match the whole key, from the bucket's top." : '';
  return `No ${isNarrowed ? 'matching ' : ''}objects in ${places.join(' or ')}.${hint}${globHint}`;
}

/** Adds the flags whose values are the `Filter` fields of the same names. */
export function addFilterOptions(command: Command): Command {
  return addOptionGroup(command, 'Filters', [
    new Option('--include <glob>', "only keys that match, such as '*.pdf' or 'logs/**'; repeatable").argParser(collect),
    new Option(
      '--exclude <glob>',
      'leave out keys that match; a glob with a slash must match the whole key; repeatable',
    ).argParser(collect),
    new Option('--min-size <size>', 'only objects of at least this size, such as 10MB').argParser(byteSize),
    new Option('--max-size <size>', 'only objects of at most this size').argParser(byteSize),
    new Option('--older-than <age>', 'only objects older than an age or a date, such as 90d or 2026-01-31').argParser(
      nonEmpty,
    ),
    new Option('--newer-than <age>', 'only objects newer than an age or a date').argParser(nonEmpty),
  ]);
}

/** Picks the filter out of a command's options. Returns undefined if no condition was given. */
export function filterOf({ include, exclude, minSize, maxSize, olderThan, newerThan }: Filter): Filter | undefined {
  const filter = { include, exclude, minSize, maxSize, olderThan, newerThan };
  return Object.values(filter).some((value) => value !== undefined) ? filter : undefined;
}

function sinceScanOption(): Option {
  return new Option('--since <scan>', 'keep the digests of objects that are unchanged since this scan').argParser(
    nonEmpty,
  );
}

/** Adds the flags that decide which objects a scan reads. */
export function addReadingOptions(command: Command, since = sinceScanOption()): Command {
  return addOptionGroup(command, 'What is read', [
    since,
    new Option(
      '--reread <percent>',
      'with --since, read this share of the unchanged objects again, to find damage',
    ).argParser(percentage),
    new Option('--only-candidates', 'skip objects with a unique size, which cannot be duplicates'),
    new Option('--force-read', 'read objects even if S3 holds their SHA-256'),
    new Option('--include-infrequent-access', 'read the storage classes that charge for retrieval'),
  ]);
}

/** The earlier scan gets an absolute path, so that the command can be resumed from any folder. */
export function requestOf(source: SourceSpec, { since, ...options }: ReadingOptions): ScanRequest {
  return toScanRequest(source, { ...options, since: since && absolute(since.replace(/(?<=.)\/$/, '')) });
}
