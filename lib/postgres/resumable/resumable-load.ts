// Loads a scan of any size in short transactions, and leaves the tables as `loadObservations` would.
//
// The order of the phases makes that true whatever other loads commit in between. All rows are merged first. Then the
// scan's coverage is recorded, which keeps older observations out. Only then are the older rows removed.
import type pg from 'pg';
import type { Scan } from '../../scan/open-scan.ts';
import { holdsNul } from '../../support/csv.ts';
import { inTransactions, transact } from '../database.ts';
import { checkComparedEndpoint, isNewEndpoint, type Likeness, selectLikeness } from '../endpoints.ts';
import { inRange } from '../key-range.ts';
import { forwardNotices, type LoadOptions, type LoadResult, openTables } from '../load.ts';
import { type MergeCounts, merge, recordCoverage, removeOlder, runSteps } from '../merge.ts';
import { type CoveredPrefix, type Origin, scopeOf } from '../observations.ts';
import { indexDigests } from '../schema.ts';
import { stage } from '../staging.ts';
import type { Tables } from '../tables.ts';
import { LoadRecord, type Position, type Progress } from './load-record.ts';
import { ScanRanges } from './scan-ranges.ts';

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
      case 'merging':
        return this.#merge(from.start);
      case 'removing':
        return this.#remove(from.prefixesDone, from.after);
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
    return this.#merge('');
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
    return { phase: 'merging', start: '' };
  }

  async #merge(start: string): Promise<Position> {
    const { client, tables, ranges, options } = this.#context;
    const { keys, next } = await ranges.from(start);
    await stage(client, ranges.rowsIn(keys), options);
    this.#count(await merge(client, tables, { covered: [] }));
    if (keys.upTo !== undefined) return { phase: 'merging', start: next };

    // The planner's statistics may still describe only the first range.
    if (start !== '') await client.query(`analyze (skip_locked) ${tables.sql.objects}, ${tables.sql.tombstones}`);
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
      const { count, last } = await this.#nextKeys(scanned, after, allowance);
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
    after: string,
    limit: number,
  ): Promise<{ count: number; last: string }> {
    const { client, tables } = this.#context;
    const keysIn = (table: string): string =>
      `(select key from ${table} where bucket = $1 and ${inRange('key', { prefix, after })} order by key limit $2)`;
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
