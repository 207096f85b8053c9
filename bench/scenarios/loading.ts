import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { MANIFEST_PATH } from '../../lib/scan/format/manifest.ts';
import { formatCount } from '../../lib/support/format.ts';
import { startPostgres } from '../../local/postgres.ts';
import { CLI, measureNode } from '../support/measure.ts';
import { scratchPath } from '../support/scratch.ts';
import { mebibytes, printTable, type TableRow, usageCells } from '../support/table.ts';

const SIZES = [1_000_000];
const LOADS = { 'First load': [], 'Rescan, --changed-only': ['--changed-only'], Rescan: [] };

/** Makes the scan pass for a later one that found no change. */
function redate(scan: string, year: number): void {
  const path = join(scan, MANIFEST_PATH);
  writeFileSync(path, readFileSync(path, 'utf8').replace(/(?<=At": ")\d{4}/g, String(year)));
}

async function measureLoads(client: pg.Client, url: string, rows: number): Promise<TableRow[]> {
  const one = async (sql: string): Promise<string> => (await client.query(`select (${sql}) as value`)).rows[0].value;
  const scan = scratchPath();
  await measureNode([join(import.meta.dirname, '../synthetic-scan.ts'), scan, String(rows)]);
  const results: TableRow[] = [];
  for (const [Load, flags] of Object.entries(LOADS)) {
    redate(scan, 2030 + results.length);
    const before = await one('pg_current_wal_insert_lsn()');
    const usage = await measureNode([CLI, 'load', scan, ...flags], { env: { DATABASE_URL: url } });
    const log = Number(await one(`pg_current_wal_insert_lsn() - '${before}'`));
    const count = Number(await one('select count(*) from s3_objects'));
    if (count !== rows) throw new Error(`The table has ${count} rows for ${rows} objects.`);
    const size = Number(await one(`pg_total_relation_size('s3_objects')`));
    results.push({
      Load,
      ...usageCells(usage),
      WAL: mebibytes(log / 2 ** 20),
      'Table and indexes': mebibytes(size / 2 ** 20),
    });
  }
  rmSync(scan, { recursive: true });
  return results;
}

export async function run(sizes: readonly string[]): Promise<void> {
  for (const rows of sizes.length > 0 ? sizes.map(Number) : SIZES) {
    const { url, stop } = await startPostgres();
    const client = new pg.Client(url);
    try {
      await client.connect();
      printTable(`${formatCount(rows)} rows. CPU and memory are the command's`, await measureLoads(client, url, rows));
    } finally {
      await client.end();
      await stop();
    }
  }
}
