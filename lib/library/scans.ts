import { resolve } from 'node:path';
import { DEFAULT_TABLE, parseTableName } from '../postgres/table-name.ts';
import { checkBucketNames } from '../reports/duplicates/bucket-names.ts';
import { caveatsOf } from '../reports/duplicates/caveats.ts';
import { findDuplicates as findGroups } from '../reports/duplicates/find-duplicates.ts';
import type { GroupSlices } from '../reports/duplicates/groups.ts';
import { isS3Uri, parseS3Uri, prefixesByBucket } from '../s3/s3-uri.ts';
import { countFailures } from '../scan/format/manifest.ts';
import type { UnhashedRow } from '../scan/format/rows.ts';
import { openScan, type Scan } from '../scan/open-scan.ts';
import { openScanOrUploads } from '../scan/open-uploads.ts';
import { scanInto } from '../scan/scan-into.ts';
import { toScanRequest } from '../scan/scan-request.ts';
import type { Filter } from '../sources/filter.ts';
import { untilAborted } from '../support/abort.ts';
import { sum } from '../support/collections.ts';
import { UsageError } from '../support/errors.ts';
import { checkLocation, refuseOptions } from './check-options.ts';
import type { ObjectName, Options, WarningOptions } from './options.ts';
import type { HashedObject, HashOptions } from './reading.ts';
import { runCall, streamCall } from './streams.ts';

export interface ScanOptions extends HashOptions, WarningOptions {
  readonly filter?: Filter;
  /** An earlier scan. Objects that are unchanged since then keep their digests, and are not read. */
  readonly since?: string;
  /** With `since`, reads this percentage of the unchanged objects again, to find damage. */
  readonly reread?: number;
  /** Skips the objects that have a unique size, since they cannot be duplicates. */
  readonly onlyCandidates?: boolean;
  /** Reads objects even if S3 holds their SHA-256. */
  readonly forceRead?: boolean;
  /** The most GETs and HEADs of objects to send in a second. By default, and with 0, there is no limit. */
  readonly maxReadsPerSecond?: number;
}

export interface ScanSummary {
  /** The number of rows, with and without a digest. */
  readonly objects: number;
  readonly hashed: number;
  /** The number of objects that have no digest, apart from those that the options left out. */
  readonly failed: number;
  /** The number of objects whose bytes have changed under the same ETag, if any. `onWarning` receives their keys. */
  readonly damaged?: number;
  /** The size of the hashed objects. */
  readonly bytes: number;
}

/** The result for one object: its digest, or the reason why it has none. */
export type ScanRow = HashedObject | (ObjectName & UnhashedRow);

/** An object that has the same contents as another. */
export interface Duplicate extends HashedObject {
  /** The oldest object with these contents. It is never yielded itself. */
  readonly original: ObjectName;
}

export interface LoadOptions extends WarningOptions {
  /** `postgres://USER:PASSWORD@HOST:PORT/DATABASE` */
  readonly databaseUrl: string;
  /** The table, written as in SQL. The default is `s3_objects`. */
  readonly table?: string;
  /** Writes only the rows that differ, and leaves `observed_at` alone on the rest. */
  readonly changedOnly?: boolean;
}

export interface LoadSummary {
  /** The table's name, with its schema. */
  readonly table: string;
  /** The number of digests that were added, replaced, or given a later `observed_at`. */
  readonly written: number;
  /** The number of rows removed because their keys are gone, or have since been seen without a digest. */
  readonly removed: number;
  /** The number of digests left out because their keys hold NUL, which PostgreSQL's text cannot. */
  readonly unstorable: number;
}

/** Spells a scan's location as the CLI does, so that either can resume a scan that the other began. */
function absoluteLocation(location: string): string {
  return isS3Uri(location) ? location.replace(/\/$/, '') : resolve(location);
}

/**
 * Hashes every object under one or more `s3://BUCKET/PREFIX` URIs of one bucket, and writes a scan to `out`, which is a
 * folder or an `s3://` prefix. The same call resumes an unfinished scan, and reads nothing for a complete one.
 */
export function scanBucket(
  uris: string | readonly string[],
  out: string,
  options: ScanOptions = {},
): Promise<ScanSummary> {
  return runCall(options, async ({ connect, counters, signal }) => {
    refuseOptions('scanBucket', options, ['dryRun']);
    checkLocation(out);
    const [source, another] = prefixesByBucket([uris].flat().map(parseS3Uri));
    if (!source || another) throw new UsageError('A scan covers one bucket. Call scanBucket once for each.');
    const [bucket, prefixes] = source;
    const { filter, since, maxReadsPerSecond, onWarning: onNotice } = options;
    const request = toScanRequest(
      { bucket, prefixes, filter: filter ?? undefined },
      { ...options, since: since ? absoluteLocation(since) : undefined },
    );
    const { manifest } = await scanInto(out, {
      connection: await connect(),
      request,
      counters,
      maxReadsPerSecond,
      signal,
      onNotice,
    });
    const { objects, hashed, bytes, damaged } = manifest;
    return { objects, hashed, failed: countFailures(manifest), bytes, ...(damaged && { damaged }) };
  });
}

/** Yields the rows of a complete scan: first those with a digest and then those without, each in key order. */
export function readScan(location: string, options: Options = {}): AsyncGenerator<ScanRow, void> {
  return streamCall<ScanRow>(options, async function* ({ connect, counters, signal }) {
    refuseOptions('readScan', options, ['filter']);
    const scan = await untilAborted(openScan(checkLocation(location), connect), signal);
    const { bucket } = scan.manifest;
    for await (const rows of scan.hashedRows()) {
      signal.throwIfAborted();
      counters.bytes += sum(rows, ({ size }) => size);
      yield rows.map((row) => ({ bucket, ...row }));
    }
    for await (const rows of scan.unhashedRows()) {
      signal.throwIfAborted();
      yield rows.map((row) => ({ bucket, ...row }));
    }
  });
}

async function* duplicatesIn(groups: GroupSlices): AsyncIterable<Duplicate[]> {
  let original: ObjectName | undefined;
  for await (const slices of groups) {
    const duplicates: Duplicate[] = [];
    for (const { sha256, size, offset, members } of slices) {
      if (offset === 0) original = undefined;
      for (const member of members) {
        if (original) duplicates.push({ ...member, sha256, size, original });
        else original = { bucket: member.bucket, key: member.key };
      }
    }
    yield duplicates;
  }
}

/**
 * Yields every object in one or more scans that has the same contents as an older one. Those of one original come
 * together, with the most reclaimable bytes first. Empty objects are left out.
 */
export function findDuplicates(
  locations: string | readonly string[],
  options: WarningOptions = {},
): AsyncGenerator<Duplicate, void> {
  return streamCall(options, async function* ({ connect, counters, signal }) {
    refuseOptions('findDuplicates', options, ['filter']);
    const scans: Scan[] = [];
    for (const location of new Set([locations].flat())) {
      scans.push(await untilAborted(openScan(checkLocation(location), connect), signal));
    }
    const warnings = [...(await untilAborted(checkBucketNames(scans), signal)), ...caveatsOf(scans)];
    for (const warning of warnings) options.onWarning?.(warning);
    for await (const duplicates of duplicatesIn(findGroups(scans, { signal }))) {
      counters.bytes += sum(duplicates, ({ size }) => size);
      yield duplicates;
    }
  });
}

/**
 * Loads a complete scan, or an `uploads/` prefix, into PostgreSQL in one transaction. It creates the table if need be.
 * Each key ends at its newest observation, so scans can be loaded in any order, and again.
 */
export function loadScan(location: string, options: LoadOptions): Promise<LoadSummary> {
  return runCall(options, async ({ connect, counters, signal }) => {
    refuseOptions('loadScan', options, ['dryRun', 'filter']);
    const { databaseUrl, changedOnly, onWarning } = options;
    if (!databaseUrl) throw new UsageError('Name the database with the option databaseUrl.');
    const target = { databaseUrl, changedOnly, table: parseTableName(options.table ?? DEFAULT_TABLE) };
    const source = await untilAborted(openScanOrUploads(checkLocation(location), connect), signal);
    // This import is late, so that a program that loads nothing does not pay for pg.
    const { loadSource } = await import('../postgres/load-source.ts');
    const onRows = (count: number): void => {
      counters.objects += count;
    };
    const { table, written, removed, unstorable } = await loadSource(source, { ...target, signal, onRows, onWarning });
    return { table, written, removed, unstorable };
  });
}
