// One join finds the rows that lack their digest, and batches then reach them by their place on disk. So the table
// needs no index, and the time grows in step with it.
import { setTimeout as sleep } from 'node:timers/promises';
import type pg from 'pg';
import type { Scan } from '../../scan/open-scan.ts';
import { copyTextField, holdsNul } from '../../support/copy-text.ts';
import { copyInto, inSession, NOTHING_CHANGED, type Session } from '../database.ts';
import { fillRows, type PendingRow } from './fill-rows.ts';
import { inspectTable, type UserTable, type UserTableNames } from './user-table.ts';

const DIGESTS = 'pg_temp.bucketsum_digests';
const ROWS_A_TRANSACTION = 5000;
/** A further pass finds the rows that other writers moved or held during the one before. */
const MAX_PASSES = 5;
const PAUSE_A_PASS_MS = 100;
const TUNING = `set work_mem = '64MB'; set jit = off; set cursor_tuple_fraction = 1`;

export type BackfillStep = 'copying' | 'matching' | 'writing';

export interface BackfillOptions extends Session, UserTableNames {
  /** What stands before the column's value in an object's key. */
  readonly keyPrefix?: string;
  readonly dryRun?: boolean;
  /** `rows` is how many the step has to get through, if it counts any. */
  onStep?(step: BackfillStep, rows?: number): void;
  onRows?(count: number): void;
}

/** The table's rows, before any was changed. */
export interface Survey {
  readonly matched: number;
  readonly unmatched: number;
  readonly alreadyRight: number;
}

export interface BackfillResult extends Survey {
  /** In a dry run, the rows that would change. */
  readonly changed: number;
  /** Rows that still lack their digest, because they stayed locked or refused the update. */
  readonly passedOver: number;
}

async function stageDigests(client: pg.Client, scan: Scan, { keyPrefix = '', onRows }: BackfillOptions): Promise<void> {
  async function* text(): AsyncIterable<string> {
    for await (const rows of scan.hashedRows()) {
      yield rows
        .filter(({ key }) => key.startsWith(keyPrefix) && !holdsNul(key))
        .map(({ key, sha256 }) => `${copyTextField(key.slice(keyPrefix.length))},${sha256}\n`)
        .join('');
      onRows?.(rows.length);
    }
  }
  await client.query(`create temporary table ${DIGESTS} (key text collate "C", sha256 text collate "C")`);
  await copyInto(client, DIGESTS, text());
  await client.query(`analyze ${DIGESTS}`);
}

function matching({ key, inBucket }: UserTable): string {
  return `${DIGESTS} scanned on scanned.key = ${key} and ${inBucket}`;
}

async function survey(client: pg.Client, table: UserTable): Promise<Survey> {
  const { rows } = await client.query(`
    select count(scanned.key)::float8 as matched, (count(*) - count(scanned.key))::float8 as unmatched,
      (count(scanned.key) filter (where not (${table.lacks('scanned.sha256')})))::float8 as "alreadyRight"
    from ${table.name} own left join ${matching(table)}`);
  return rows[0];
}

/** The server keeps the list, without a snapshot or a lock. In this order a batch has few pages in each partition. */
async function* pendingBatches(client: pg.Client, table: UserTable): AsyncIterable<PendingRow[]> {
  await client.query(`
    declare pending no scroll cursor with hold for
    select own.ctid, scanned.key, scanned.sha256 from ${table.name} own join ${matching(table)}
    where ${table.lacks('scanned.sha256')} order by own.ctid`);
  for (;;) {
    const { rows } = await client.query<PendingRow>(`fetch ${ROWS_A_TRANSACTION} from pending`);
    if (rows.length === 0) break;
    yield rows;
  }
  await client.query('close pending');
}

/** Returns the number of rows that it had to pass over. */
async function fillTable(client: pg.Client, table: UserTable, onChanged: (count: number) => void): Promise<number> {
  for (let pass = 1; ; pass++) {
    let found = 0;
    let left = 0;
    for await (const rows of pendingBatches(client, table)) {
      found += rows.length;
      const changed = await fillRows(client, table, rows, pass > 1 && found < ROWS_A_TRANSACTION ? 'key' : 'place');
      left += rows.length - changed;
      onChanged(changed);
    }
    if (left <= 0 || pass === MAX_PASSES) return Math.max(0, left);
    await sleep(pass * PAUSE_A_PASS_MS);
  }
}

/** Gives each row of the user's table that names an object of the scan that object's digest. */
export function backfill(scan: Scan, options: BackfillOptions): Promise<BackfillResult> {
  let changed = 0;
  const aftermath = (): string =>
    changed === 0 ? NOTHING_CHANGED : 'The rows filled so far stay so, and the same command does the rest.';
  return inSession(options, aftermath, async (client) => {
    await client.query(TUNING);
    const table = await inspectTable(client, options, scan.manifest.bucket);
    options.onStep?.('copying', scan.manifest.hashed);
    await stageDigests(client, scan, options);

    options.onStep?.('matching');
    const before = await survey(client, table);
    const pending = before.matched - before.alreadyRight;
    if (options.dryRun || pending === 0) return { ...before, changed: pending, passedOver: 0 };

    options.onStep?.('writing', pending);
    const passedOver = await fillTable(client, table, (count) => {
      changed += count;
      options.onRows?.(count);
    });
    return { ...before, changed, passedOver };
  });
}
