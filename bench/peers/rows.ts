import { appendFileSync, readdirSync, readFileSync } from 'node:fs';
import { devNull } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { type HashedRow, parseHashed } from '../../lib/scan/format/rows.ts';
import { formatCount } from '../../lib/support/format.ts';
import { startPostgres } from '../../local/postgres.ts';
import { withServer } from '../s3/with-server.ts';
import { measureNode } from '../support/measure.ts';
import { scratchPath } from '../support/scratch.ts';
import type { TableRow } from '../support/table.ts';
import { bucketsum, type Command, compare, type Run, runVerified, verifyLines } from './compare.ts';
import { listing } from './reading.ts';
import { ifInstalled, s5cmd } from './tools.ts';

/** This is the bucket that synthetic-scan.ts names. */
const BUCKET = 'media-archive';

const partsOf = (scan: string): string[] => readdirSync(join(scan, 'parts')).map((name) => join(scan, 'parts', name));
const rowsOf = (scan: string): HashedRow[] => partsOf(scan).flatMap((path) => parseHashed(readFileSync(path)));
const lineOf = ({ key, sha256 }: Pick<HashedRow, 'key' | 'sha256'>): string => `${key} ${sha256}`;

async function syntheticScan(count: number): Promise<string> {
  const scan = scratchPath();
  await measureNode([join(import.meta.dirname, '../synthetic-scan.ts'), scan, String(count)]);
  return scan;
}

/** The query gives what the report does: all members of all groups, with the most reclaimable bytes first. */
function duplicatesInDuckDb(scan: string): Command {
  // Naming the columns spares DuckDB from guessing the format of each part, which takes longer than the query.
  const columns = `{bucket: 'text', key: 'text', sha256: 'text', size: 'bigint', etag: 'text', last_modified: 'text',
    version_id: 'text'}`;
  const query = `set threads = 1;
    copy (
      select sha256, size, count(*) over (partition by sha256) as copies, bucket, key
      from read_csv('${scan}/parts/*.csv', header = false, auto_detect = false, columns = ${columns})
      qualify copies > 1
      order by size * (copies - 1) desc, sha256, key
    ) to '/dev/stdout' (format csv, header)`;
  return ['duckdb', '-init', devNull, '-c', query];
}

export async function compareDuplicates(count: number): Promise<TableRow[]> {
  const scan = await syntheticScan(count);
  const rows = rowsOf(scan);
  const [seen, repeated] = [new Set<string>(), new Set<string>()];
  for (const { sha256 } of rows) (seen.has(sha256) ? repeated : seen).add(sha256);
  const expected = rows.filter(({ sha256 }) => repeated.has(sha256)).map(({ key }) => key);
  const printing =
    (command: Command): Run =>
    () =>
      runVerified(command, {}, ([header = '', ...lines]) => {
        const column = header.split(',').indexOf('key');
        verifyLines(
          lines.map((line) => line.split(',')[column] ?? ''),
          expected,
        );
      });
  return compare(`\`dupes\` on ${formatCount(count)} rows`, printing(bucketsum('dupes', scan, '--format', 'csv')), {
    DuckDB: ifInstalled('duckdb', printing(duplicatesInDuckDb(scan))),
  });
}

export async function compareSince(count: number): Promise<TableRow[]> {
  const scan = await syntheticScan(count);
  const rows = rowsOf(scan);
  return withServer({ buckets: { [BUCKET]: { scan } } }, (server) => {
    const ours: Run = () => {
      const next = scratchPath();
      const command = bucketsum('hash', `s3://${BUCKET}`, '--since', scan, '--out', next);
      return runVerified(command, server, () => verifyLines(rowsOf(next).map(lineOf), rows.map(lineOf)));
    };
    const keys = rows.map(({ key }) => key);
    return compare(`\`hash --since\` on ${formatCount(count)} unchanged objects`, ours, {
      's5cmd, only listing': ifInstalled('s5cmd', listing(s5cmd(server, 'ls', `s3://${BUCKET}/*`), server, keys)),
    });
  });
}

/** The quickest way by hand: COPY into a bare table, and then the two indexes that `load` makes. */
function loadInPsql(scan: string, url: string): Command {
  const csv = scratchPath('.csv');
  for (const part of partsOf(scan)) appendFileSync(csv, readFileSync(part));
  const steps = [
    `create table s3_objects (bucket text collate "C", key text collate "C", sha256 bytea, size bigint, etag text,
      last_modified timestamptz, version_id text)`,
    `\\copy s3_objects from '${csv}' csv`,
    'alter table s3_objects add primary key (bucket, key); create index on s3_objects (sha256); analyze s3_objects',
  ];
  return ['psql', '--no-psqlrc', '--set', 'ON_ERROR_STOP=1', ...steps.flatMap((step) => ['--command', step]), url];
}

export async function compareLoading(count: number): Promise<TableRow[]> {
  const scan = await syntheticScan(count);
  const expected = rowsOf(scan).map(lineOf);
  const { url, stop } = await startPostgres();
  const client = new pg.Client(url);
  const loading =
    (command: Command): Run =>
    () =>
      runVerified(command, { DATABASE_URL: url }, async () => {
        const { rows } = await client.query("select key, encode(sha256, 'hex') as sha256 from s3_objects");
        verifyLines(rows.map(lineOf), expected);
        await client.query('drop schema public cascade; create schema public; checkpoint');
      });
  try {
    await client.connect();
    const peers = { 'psql, `\\copy` and two indexes': ifInstalled('psql', loading(loadInPsql(scan, url))) };
    const work = `\`load\` of ${formatCount(count)} rows (wall time)`;
    return await compare(work, loading(bucketsum('load', scan)), peers, 'wallSeconds');
  } finally {
    await client.end();
    await stop();
  }
}
