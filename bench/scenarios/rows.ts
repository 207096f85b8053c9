import { spawnSync } from 'node:child_process';
import { createReadStream, rmSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { formatCount } from '../../lib/support/format.ts';
import { startPostgres } from '../../local/postgres.ts';
import { withServer } from '../s3/with-server.ts';
import { CLI, measure, measureNode, type Usage } from '../support/measure.ts';
import { scratchPath } from '../support/scratch.ts';
import { mebibytes, printTable, type TableRow, usageCells } from '../support/table.ts';

const SIZES = [1_000_000, 10_000_000];
/** This is the bucket that synthetic-scan.ts names. */
const BUCKET = 'media-archive';
const MOST_ROWS_TO_UPDATE = 1_000_000;

async function query(url: string, sql: string): Promise<Record<string, string>> {
  const client = new pg.Client(url);
  await client.connect();
  const { rows } = await client.query(sql).finally(() => client.end());
  return rows[0] ?? {};
}

/** Throws unless every row of the table has a digest. */
async function mebibytesOf(url: string, table: string, rows: number): Promise<string> {
  const { count, size } = await query(
    url,
    `select count(sha256), pg_total_relation_size('${table}') size from ${table}`,
  );
  if (Number(count) !== rows) throw new Error(`${table} has ${count} digests for ${rows} objects.`);
  return mebibytes(Number(size) / 2 ** 20);
}

async function* measureDatabase(scan: string, rows: number): AsyncIterable<[string, Usage, string]> {
  const { url, stop } = await startPostgres();
  const env = { DATABASE_URL: url };
  try {
    yield ['load', await measureNode([CLI, 'load', scan], { env }), await mebibytesOf(url, 's3_objects', rows)];
    if (rows > MOST_ROWS_TO_UPDATE) return;
    await query(url, 'create table documents as select key, null::bytea sha256 from s3_objects');
    const usage = await measureNode([CLI, 'backfill', scan, '--table', 'documents', '--key-column', 'key'], { env });
    yield ['backfill', usage, await mebibytesOf(url, 'documents', rows)];
  } finally {
    await stop();
  }
}

/** The bucket has no bodies, so the command fails if it reads any object. */
function measureSince(scan: string): Promise<Usage> {
  return withServer({ buckets: { [BUCKET]: { scan } } }, (env) =>
    measureNode([CLI, 'hash', `s3://${BUCKET}`, '--since', scan, '--out', `${scan}-2`], { env }),
  );
}

async function countLines(path: string): Promise<number> {
  let lines = 0;
  for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
    for (let at = chunk.indexOf('\n'); at >= 0; at = chunk.indexOf('\n', at + 1)) lines++;
  }
  return lines;
}

/** Has DuckDB write the rows of `dupes --format csv`, on one thread. It does not check the parts' checksums. */
async function measureDuckDb(scan: string, ours: string): Promise<Usage> {
  const output = `${ours}.duckdb`;
  const columns = `{bucket: 'text', key: 'text', sha256: 'text', size: 'bigint', etag: 'text', modified: 'text', version: 'text'}`;
  const sql = `set threads = 1; copy (
    select sha256, size, count(*) over (partition by sha256) as copies, size * (copies - 1) as reclaimable, bucket, key, modified
    from read_csv('${scan}/parts/*.csv', header = false, auto_detect = false, columns = ${columns})
    qualify copies > 1 order by reclaimable desc, sha256, modified, key) to '${output}' (header)`;
  const usage = await measure(['duckdb', '-c', sql]);
  if ((await countLines(output)) !== (await countLines(ours))) throw new Error('DuckDB found other duplicates.');
  return usage;
}

async function* measureDuplicates(scan: string): AsyncIterable<[string, Usage]> {
  const output = `${scan}.csv`;
  yield ['dupes --format csv', await measureNode([CLI, 'dupes', scan, '--format', 'csv'], { output })];
  const duckDb = spawnSync('duckdb', ['--version'], { encoding: 'utf8' });
  if (duckDb.status === 0) yield [`DuckDB ${duckDb.stdout.split(' ')[0]}`, await measureDuckDb(scan, output)];
  for (const flags of ['--folders --format csv', '--format html']) {
    yield [`dupes ${flags}`, await measureNode([CLI, 'dupes', scan, ...flags.split(' ')])];
  }
  yield ['prune plan --offline', await measureNode([CLI, 'prune', 'plan', scan, '--offline', '--out', `${scan}.plan`])];
}

async function measureAll(rows: number, onlyDuplicates: boolean): Promise<TableRow[]> {
  const folder = scratchPath();
  const scan = join(folder, 'scan');
  await measureNode([join(import.meta.dirname, '../synthetic-scan.ts'), scan, String(rows)]);
  const results: [string, Usage, string?][] = [];
  for await (const result of measureDuplicates(scan)) results.push(result);
  if (!onlyDuplicates) {
    results.push(['hash --since', await measureSince(scan)]);
    for await (const result of measureDatabase(scan, rows)) results.push(result);
  }
  rmSync(folder, { recursive: true });
  return results.map(([Command, usage, size = '']) => ({ Command, ...usageCells(usage), 'Table and indexes': size }));
}

/** The workloads are numbers of rows. With `dupes` among them, only the search for duplicates is measured. */
export async function run(workloads: readonly string[]): Promise<void> {
  const sizes = workloads.filter((workload) => workload !== 'dupes').map(Number);
  for (const rows of sizes.length > 0 ? sizes : SIZES) {
    printTable(
      `${formatCount(rows)} rows. CPU and memory are the command's, without any server's`,
      await measureAll(rows, workloads.includes('dupes')),
    );
  }
}
