// Loads a scan of any size in short transactions, and leaves the tables as `loadObservations` would.
//
// That holds whatever other loads commit in between. Under schema version 2, one transaction replaces a range: it
// merges the rows, removes the keys that the scan lacks, and records that the range is covered. Version 1 cannot record
// a part of a prefix. So there all rows are merged first, then the coverage is recorded, which keeps older observations
// out, and only then are the older rows removed.
import type pg from 'pg';
import { compareKeys } from '../../keys/order.ts';
import { endsBefore, type KeyRange } from '../../keys/ranges.ts';
import type { Scan } from '../../scan/open-scan.ts';
import { holdsNul } from '../../support/csv.ts';
import { allowChangedOnly, hasChangedOnlyVersion } from '../changed-only.ts';
import { type Bounds, recordCoverage, recordCoveredRange, removeOlder } from '../coverage.ts';
import { inTransactions, transact } from '../database.ts';
import { checkComparedEndpoint, isNewEndpoint, type Likeness, selectLikeness } from '../endpoints.ts';
import { inRange } from '../key-range.ts';
import { forwardNotices, type LoadOptions, type LoadResult, openTables } from '../load.ts';
import { rowSteps } from '../merge.ts';
import { type CoveredPrefix, type Origin, scopeOf } from '../observations.ts';
import { addPrimaryKey, indexDigests } from '../schema.ts';
import { stage } from '../staging.ts';
import { type MergeCounts, runSteps } from '../steps.ts';
import type { Tables } from '../tables.ts';
import { LoadRecord, type Position, type Progress } from './load-record.ts';
import { boundedRange, type ScanRange, ScanRanges } from './scan-ranges.ts';

const PROGRESS_KEPT = 'The key ranges that were loaded before stay in the table.';
const NOTHING_COMPARED: Likeness = { total: 0, alike: 0, affected: 0 };

export interface ResumableLoadOptions extends LoadOptions {
  /** Attempts that give the same time share one load. A later time loads a scan again that has been loaded before. */
  readonly requestedAt: string;
  readonly rowsPerTransaction: number;
}

export interface LoadProgress extends LoadResult {
  readonly finished: boolean;
}

/**
 * Works until the load is finished or the signal aborts, and returns the totals of all attempts. To go on, call it
 * again. It throws the signal's reason if it could not commit anything, so that a caller cannot loop without progress.
 */
export async function continueLoad(scan: Scan, options: ResumableLoadOptions): Promise<LoadProgress> {
  const ranges = new ScanRanges(scan, options.rowsPerTransaction);
  let committed: LoadProgress | undefined;
  const work = async (client: pg.Client): Promise<LoadProgress> => {
    forwardNotices(client, options);
    do committed = await transact(client, () => loadNextRange(client, scan, ranges, options));
    while (!committed.finished);
    return committed;
  };
  try {
    return await inTransactions(options, () => PROGRESS_KEPT, work);
  } catch (error) {
    if (committed && options.signal?.aborted) return committed;
    throw error;
  }
}

async function loadNextRange(
  client: pg.Client,
  scan: Scan,
  ranges: ScanRanges,
  options: ResumableLoadOptions,
): Promise<LoadProgress> {
  const { tables, created } = await openTables(client, options);
  if (created) await client.query(addPrimaryKey(tables));
  const record = new LoadRecord(client, tables, scan, options.requestedAt);
  let progress = await record.read();
  if (progress.position.phase !== 'finished') {
    progress = await new LoadTransaction({ client, tables, scan, ranges, options }, progress).run();
    await record.write(progress);
  }
  // Building the index over a whole scan could take longer than any attempt has, so it grows with the table.
  if (created) await client.query(indexDigests(tables));
  const { position, ...counts } = progress;
  return { table: tables.label(), ...counts, finished: position.phase === 'finished' };
}

interface TransactionContext {
  readonly client: pg.Client;
  readonly tables: Tables;
  readonly scan: Scan;
  readonly ranges: ScanRanges;
  readonly options: ResumableLoadOptions;
}

/** The work of one transaction. Each phase runs on into the next if it can, so a small scan is loaded at once. */
class LoadTransaction {
  readonly #context: TransactionContext;
  readonly #origin: Origin | undefined;
  readonly #covered: readonly CoveredPrefix[];
  readonly #from: Position;
  readonly #counts: Record<keyof MergeCounts, number>;

  constructor(context: TransactionContext, { position, written, removed }: Progress) {
    const { origin, covered } = scopeOf(context.scan.manifest);
    this.#context = context;
    this.#origin = origin;
    this.#covered = covered.filter(({ prefix }) => !holdsNul(prefix));
    this.#from = position;
    this.#counts = { written, removed };
  }

  async run(): Promise<Progress> {
    const position = await this.#advance(this.#from);
    return { position, ...this.#counts };
  }

  async #advance(from: Position): Promise<Position> {
    switch (from.phase) {
      case 'starting':
        return this.#start();
      case 'comparing':
        return this.#compare(from.start, from.likeness);
      case 'replacing':
        return this.#replace(from.start);
      // Another load may have upgraded the tables since this one began.
      case 'merging':
        return (await this.#mustReplace()) ? this.#replace('') : this.#merge(from.start);
      case 'removing':
        return (await this.#mustReplace()) ? this.#replace('') : this.#remove(from.prefixesDone, from.after);
      case 'finished':
        return from;
    }
  }

  async #start(): Promise<Position> {
    const { client, tables } = this.#context;
    if (this.#origin) {
      if (await isNewEndpoint(client, tables, this.#origin)) return this.#compare('', NOTHING_COMPARED);
      await client.query(checkComparedEndpoint(tables, this.#origin, NOTHING_COMPARED));
    }
    return this.#advance(await this.#firstRange());
  }

  async #firstRange(): Promise<Position> {
    const { client, tables, options } = this.#context;
    if (options.changedOnly && this.#covered.length > 0) await allowChangedOnly(client, tables);
    return { phase: 'merging', start: '' };
  }

  async #mustReplace(): Promise<boolean> {
    return this.#covered.length > 0 && hasChangedOnlyVersion(this.#context.client, this.#context.tables);
  }

  /** A scan from a new endpoint is compared in full first, so that one of another store changes no row. */
  async #compare(start: string, before: Likeness): Promise<Position> {
    const { client, tables, ranges } = this.#context;
    // The user may have made the table forget its endpoints since, as the refusal suggests.
    if (!this.#origin || !(await isNewEndpoint(client, tables, this.#origin))) return { phase: 'starting' };
    const { keys, next } = await ranges.from(start);
    await stage(client, ranges.rowsIn(keys), {});
    const { rows } = await client.query<Record<keyof Likeness, string>>(
      selectLikeness(tables, this.#origin, this.#covered, keys),
    );
    const plus = (name: keyof Likeness): number => before[name] + Number(rows[0]?.[name]);
    const likeness = { total: plus('total'), alike: plus('alike'), affected: plus('affected') };
    if (keys.upTo !== undefined) return { phase: 'comparing', start: next, likeness };
    await client.query(checkComparedEndpoint(tables, this.#origin, likeness));
    return this.#firstRange();
  }

  async #replace(start: string): Promise<Position> {
    const { client, tables, ranges, options } = this.#context;
    const { keys, next } = await this.#shortened(await ranges.from(start));
    const covered = this.#coveredIn(keys);
    await stage(client, ranges.rowsIn(keys), options);
    const { after, upTo } = keys;
    const coverage = covered.flatMap((scanned) => {
      const isDone = upTo === undefined || endsBefore({ prefix: scanned.prefix, after: '' }, upTo);
      return recordCoveredRange(tables, scanned, isDone ? undefined : upTo);
    });
    const rows = rowSteps(tables, covered, { changedOnly: options.changedOnly, bounds: { after, upTo } });
    this.#count(await runSteps(client, [...rows, ...coverage]));
    if (upTo !== undefined) return { phase: 'replacing', start: next };
    if (start !== '') await this.#analyze();
    return { phase: 'finished' };
  }

  #coveredIn({ after, upTo }: KeyRange): CoveredPrefix[] {
    return this.#covered.filter(
      ({ prefix }) =>
        !endsBefore({ prefix, after: '' }, after) && (upTo === undefined || compareKeys(prefix, upTo) <= 0),
    );
  }

  /** Ends a range early if the tables have far more keys in it than the scan, since they all have to be removed. */
  async #shortened(range: ScanRange): Promise<ScanRange> {
    const { after, upTo } = range.keys;
    let allowance = 2 * this.#context.options.rowsPerTransaction;
    for (const scanned of this.#coveredIn(range.keys)) {
      const { count, last } = await this.#nextKeys(scanned, { after, upTo }, allowance);
      allowance -= count;
      if (allowance === 0) return boundedRange(after, last);
    }
    return range;
  }

  /** The planner's statistics may still describe only the first range. */
  async #analyze(): Promise<void> {
    const { client, tables } = this.#context;
    await client.query(`analyze (skip_locked) ${tables.sql.objects}, ${tables.sql.tombstones}`);
  }

  async #merge(start: string): Promise<Position> {
    const { client, tables, ranges, options } = this.#context;
    const { keys, next } = await ranges.from(start);
    await stage(client, ranges.rowsIn(keys), options);
    this.#count(await runSteps(client, rowSteps(tables, [])));
    if (keys.upTo !== undefined) return { phase: 'merging', start: next };

    if (start !== '') await this.#analyze();
    await runSteps(
      client,
      this.#covered.flatMap((scanned) => recordCoverage(tables, scanned)),
    );
    return this.#remove(0, '');
  }

  /** These ranges are cut by the table's keys, because it may have far more of them than the scan. */
  async #remove(prefixesBefore: number, start: string): Promise<Position> {
    const { client, tables, options } = this.#context;
    let allowance = options.rowsPerTransaction;
    for (const [index, scanned] of this.#covered.slice(prefixesBefore).entries()) {
      const after = index === 0 ? start : '';
      const { count, last } = await this.#nextKeys(scanned, { after }, allowance);
      allowance -= count;
      const upTo = allowance === 0 ? last : undefined;
      this.#count(await runSteps(client, removeOlder(tables, scanned, { after, upTo })));
      if (upTo !== undefined) return { phase: 'removing', prefixesDone: prefixesBefore + index, after: upTo };
    }
    return { phase: 'finished' };
  }

  /** Counts up to `limit` keys that have a row or a tombstone, and returns the last of them. */
  async #nextKeys(
    { bucket, prefix }: CoveredPrefix,
    bounds: Bounds,
    limit: number,
  ): Promise<{ count: number; last: string }> {
    const { client, tables } = this.#context;
    const keysIn = (table: string): string =>
      `(select key from ${table} where bucket = $1 and ${inRange('key', { prefix, ...bounds })} order by key limit $2)`;
    const { rows } = await client.query(
      `select count(*)::int, coalesce(max(key), '') as last
       from (${keysIn(tables.sql.objects)} union all ${keysIn(tables.sql.tombstones)} order by key limit $2) keys`,
      [bucket, limit],
    );
    return rows[0];
  }

  #count({ written, removed }: MergeCounts): void {
    this.#counts.written += written;
    this.#counts.removed += removed;
  }
}
