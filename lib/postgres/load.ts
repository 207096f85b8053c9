import type pg from 'pg';
import { allowChangedOnly } from './changed-only.ts';
import { inTransaction, type Session } from './database.ts';
import { copyParts } from './first-load.ts';
import { coverageSteps, mergeSteps } from './merge.ts';
import { type Observations, unhashedBatches } from './observations.ts';
import { USER_NOTICE } from './plpgsql.ts';
import { addPrimaryKey, indexDigests, prepareSchema } from './schema.ts';
import { type StagingEvents, stage } from './staging.ts';
import { type MergeCounts, runSteps } from './steps.ts';
import type { TableName } from './table-name.ts';
import { Tables } from './tables.ts';

export type LoadStep = 'waiting' | 'copying' | 'merging' | 'indexing';

export interface LoadOptions extends Session, StagingEvents {
  readonly table: TableName;
  /** A scan that covered its prefixes leaves the rows alone that it found unchanged. Other sources renew theirs. */
  readonly changedOnly?: boolean;
  onStep?(step: LoadStep): void;
  /** Receives a notice from the merge that is meant for the user. */
  onNotice?(message: string): void;
}

export interface LoadResult extends MergeCounts {
  /** The table's name, with its schema. */
  readonly table: string;
}

/** JIT is off because it costs a small load more than the load itself, and gains a large one little. */
export const TUNING = `set local work_mem = '64MB'; set local maintenance_work_mem = '256MB'; set local jit = off`;

/** A client whose machine vanishes closes nothing. With these settings its lock is freed in two minutes, not hours. */
const KEEPALIVE = `
  set local tcp_keepalives_idle = 60; set local tcp_keepalives_interval = 10; set local tcp_keepalives_count = 6;
  set local tcp_user_timeout = '120s'`;

export function forwardNotices(client: pg.Client, options: LoadOptions): void {
  client.on('notice', ({ code, message = '' }) => {
    if (code === USER_NOTICE) options.onNotice?.(message);
  });
}

/** Starts a load's work in the current transaction: it takes the tables' lock, and creates them if need be. */
export async function openTables(
  client: pg.Client,
  options: LoadOptions,
): Promise<{ tables: Tables; created: boolean }> {
  await client.query(`${TUNING}; ${KEEPALIVE}`);
  const tables = await Tables.locate(client, options.table);
  await tables.lock(client, () => options.onStep?.('waiting'));
  return { tables, ...(await prepareSchema(client, tables)) };
}

/** Loads all of the observations or none of them, creating the tables if need be. */
export function loadObservations(observations: Observations, options: LoadOptions): Promise<LoadResult> {
  return inTransaction(options, async (client) => {
    forwardNotices(client, options);
    const { tables, created } = await openTables(client, options);
    options.onStep?.('copying');
    const counts = await (created ? fillNewTables : stageAndMerge)(client, tables, observations, options);
    return { table: tables.label(), ...counts };
  });
}

async function stageAndMerge(
  client: pg.Client,
  tables: Tables,
  observations: Observations,
  options: LoadOptions,
): Promise<MergeCounts> {
  await stage(client, observations.batches, options);
  options.onStep?.('merging');
  const changedOnly =
    options.changedOnly && observations.covered.length > 0 && (await allowChangedOnly(client, tables));
  return runSteps(client, mergeSteps(tables, observations, changedOnly));
}

/** A scan's parts go straight into the table. Upload files may name a key twice, so they are merged like any others. */
async function fillNewTables(
  client: pg.Client,
  tables: Tables,
  { scan, batches, covered, origin }: Observations,
  options: LoadOptions,
): Promise<MergeCounts> {
  const copied = scan ? await copyParts(client, tables, scan, options) : 0;
  if (scan) options.onStep?.('indexing');
  await client.query(addPrimaryKey(tables));
  // No row is older than the scan, so its coverage is only recorded. Looking for such rows would read the whole table.
  const rest = { origin, covered: [], batches: scan ? unhashedBatches(scan) : batches };
  const { written, removed } = await stageAndMerge(client, tables, rest, options);
  await runSteps(client, coverageSteps(tables, covered));
  options.onStep?.('indexing');
  await client.query(indexDigests(tables));
  return { written: copied + written, removed };
}
