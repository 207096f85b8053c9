import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { loadScan } from '../../lib/library/scans.ts';
import { loadObservations } from '../../lib/postgres/load.ts';
import { continueLoad } from '../../lib/postgres/resumable/resumable-load.ts';
import { openScan } from '../../lib/scan/open-scan.ts';
import { runCli } from '../helpers/cli.ts';
import { hashedRow, writeScan } from '../helpers/write-scan.ts';
import { digestsOf, startDatabase } from './database.ts';
import { loadOneRange, startLoaders } from './loaders.ts';
import { day, scanOn, unhashed } from './scans.ts';

const database = await startDatabase();
const { url, client, query, digestsIn } = database;
const loaders = await startLoaders(database);

const optionsFor = (name: string, more = {}) => ({
  databaseUrl: url,
  table: { name },
  changedOnly: true,
  requestedAt: day(20),
  rowsPerTransaction: 1,
  ...more,
});
const versionOf = async (table: string) => (await query(`select * from ${table}_schema`))[0].bucketsum_schema_version;
const timesIn = async (table: string) =>
  (
    await query(`select key, extract(day from observed_at at time zone 'UTC')::int as day from ${table} order by key`)
  ).map((row) => `${row.key} ${row.day}`);

const WAYS = {
  async command(table: string, scan: string) {
    const { stderr } = await runCli(['load', scan, '--changed-only', '--table', table, '--database-url', url]);
    const [, written, removed] = /(\d+) written, .* (\d+) older rows removed/.exec(stderr) ?? [];
    return { written: Number(written), removed: Number(removed) };
  },
  library: (table: string, scan: string) => loadScan(scan, { databaseUrl: url, table, changedOnly: true }),
  stack: async (table: string, scan: string) => continueLoad(await openScan(scan), optionsFor(table)),
};

for (const [table, load] of Object.entries(WAYS)) {
  test(`through the ${table}, what is unchanged is neither written nor locked`, async () => {
    const [same, cold] = [hashedRow('same'), unhashed('cold', 'archived')];
    const before = ['edited', 'gone', 'locked', 'touched'].map((key) => hashedRow(key));
    await loaders.load(table, scanOn(1, [same, cold, ...before, unhashed('opened'), unhashed('vanished')]));
    const tuples = () =>
      query(`select ctid, xmin, xmax from ${table} where key = 'same'
        union all select ctid, xmin, xmax from ${table}_tombstones where key = 'cold'`);
    const untouched = await tuples();

    const changed = [
      hashedRow('edited', 'new'),
      hashedRow('new'),
      hashedRow('opened'),
      { ...before[3], etag: 'other' },
    ];
    const { written, removed } = await load(table, scanOn(2, [same, cold, unhashed('locked'), ...changed]));
    assert.deepEqual([written, removed], [4, 2]);
    assert.deepEqual(await tuples(), untouched);
    assert.deepEqual(await digestsIn(table), digestsOf([same, ...changed]));
    assert.deepEqual(await timesIn(table), ['edited 2', 'new 2', 'opened 2', 'same 1', 'touched 2']);
    assert.deepEqual(await timesIn(`${table}_tombstones`), ['cold 1', 'locked 2']);
    assert.deepEqual(await query(`select * from ${table}_schema`), [
      { bucketsum_schema_version: 2, endpoints: {}, covered_ranges: [] },
    ]);
  });
}

test('each key ends at its newest observation, however the loads are made, ordered and interleaved', async () => {
  const keys = ['a/1', 'a/2', 'a/3', 'b'];
  const time = fc.integer({ min: 1, max: 4 });
  // Most rows are unchanged from one scan to the next, and few times make many ties.
  const state = fc.constantFrom('x', 'x', 'x', 'x', 'y', 'z', 'denied', 'denied', 'missing', undefined, undefined);
  const rowsOf = (states) =>
    keys.flatMap((key, at) => {
      if (!states[at]) return [];
      return states[at].length === 1 ? hashedRow(key, states[at]) : unhashed(key, states[at]);
    });
  const rows = fc.array(state, { minLength: keys.length, maxLength: keys.length }).map(rowsOf);
  const scans = fc
    .record({
      way: fc.constantFrom('load', 'script', 'changedOnly', 'changedOnly', 'stack', 'stack', 'stack', 'renewing stack'),
      prefixes: fc.constantFrom([''], [''], [''], ['a/'], ['a/1', 'a/3', 'b']),
      exhaustive: fc.constantFrom(true, true, true, true, false),
      at: time,
      rows,
    })
    .map((scan) => ({
      ...scan,
      rows: scan.rows.filter(({ key }) => scan.prefixes.some((start) => key.startsWith(start))),
    }));
  const uploads = fc.record({
    way: fc.constant('uploads'),
    at: time,
    rows: fc.subarray(rowsOf(['x', 'y', 'deleted', 'z'])),
  });

  /** Ranks as text: by time, and then absence, digests and tombstones in that order. */
  function newest(key: string, loads): string[] {
    const ranked = loads.flatMap(({ at, rows, exhaustive, prefixes }) => [
      ...(exhaustive && prefixes.some((prefix) => key.startsWith(prefix)) ? [`${at}`] : []),
      ...rows.filter((row) => row.key === key).map(({ sha256, reason }) => `${at}${sha256 ?? `~${reason}`}`),
    ]);
    const found = ranked.sort().at(-1)?.slice(1);
    return found ? [`${key} ${found}`] : [];
  }

  /** Returns a function that commits the load's next transaction, and says whether that was its last. */
  function transactionsOf({ way, at, rows, prefixes, exhaustive }): () => Promise<boolean> {
    const options = optionsFor('mixed', { changedOnly: way !== 'renewing stack' });
    if (way === 'uploads') {
      const batches = [{ bucket: 'data', observedAt: day(at), rows }];
      return () => loadObservations({ batches, covered: [] }, options).then(() => true);
    }
    const scan = writeScan(rows, { at: day(at), prefixes, exhaustive, rowsAFile: 1 });
    if (way.endsWith('stack')) return async () => (await loadOneRange(scan, options)).finished;
    return () => loaders[way]('mixed', scan).then(() => true);
  }

  const loadLists = fc.array(fc.oneof(scans, scans, scans, uploads), { minLength: 4, maxLength: 7 });
  const property = fc.asyncProperty(loadLists, fc.infiniteStream(fc.noBias(fc.nat())), async (loads, draws) => {
    await query('drop table if exists mixed cascade');
    const unfinished = loads.map(transactionsOf);
    while (unfinished.length > 0) {
      const index = draws.next().value % Math.min(3, unfinished.length);
      if (await unfinished[index]()) unfinished.splice(index, 1);
    }
    const found = await query(`select key || ' ' || encode(sha256, 'hex') as line from mixed
      union all select key || ' ~' || reason from mixed_tombstones order by 1`);
    assert.deepEqual(
      found.map(({ line }) => line),
      keys.flatMap((key) => newest(key, loads)),
    );
  });
  const seconds = Number(process.env.FUZZ_SECONDS);
  const runs = seconds
    ? { numRuns: Number.POSITIVE_INFINITY, interruptAfterTimeLimit: 1000 * seconds }
    : { seed: 15, numRuns: 40 };
  await fc.assert(property, { ...runs, endOnFailure: true });
});

test('a row that was left alone outlasts older scans and uploads, also while its scan is still being loaded', async () => {
  const rows = ['a', 'b', 'c'].map((key) => hashedRow(key));
  await loaders.load('halfway', scanOn(1, rows));
  const newest = writeScan(rows, { at: day(4), rowsAFile: 1 });
  assert.equal((await loadOneRange(newest, optionsFor('halfway'))).finished, false);
  const upload = (at: number, row) =>
    loadObservations(
      { batches: [{ bucket: 'data', observedAt: day(at), rows: [row] }], covered: [] },
      optionsFor('halfway'),
    );
  for (const isFinished of [false, true]) {
    await loaders.script('halfway', scanOn(2, []));
    await upload(3, hashedRow('a', 'outdated'));
    // At the same time the greater digest wins, which is that of "a".
    await upload(4, hashedRow('a', 'c'));
    if (!isFinished) await continueLoad(await openScan(newest), optionsFor('halfway'));
    assert.deepEqual(await digestsIn('halfway'), digestsOf(rows));
  }
});

test('a table with far more keys than the scan is emptied in short transactions', async () => {
  await loaders.load(
    'shrunk',
    scanOn(
      1,
      Array.from({ length: 50 }, (_, index) => hashedRow(`${index}`)),
    ),
  );
  const [scan, options] = [scanOn(2, [hashedRow('25')]), optionsFor('shrunk', { rowsPerTransaction: 10 })];
  const removed = [];
  for (const _ of [1, 2, 3]) removed.push((await loadOneRange(scan, options)).removed);
  assert.deepEqual(removed, [19, 39, 49]);
});

test('a scan that covers nothing renews its rows, says so, and leaves the version', async () => {
  await loaders.changedOnly('partial', scanOn(1, [hashedRow('a')]));
  const warnings = [];
  const scan = writeScan([hashedRow('a')], { at: day(2), exhaustive: false });
  await loadScan(scan, {
    databaseUrl: url,
    table: 'partial',
    changedOnly: true,
    onWarning: (text) => warnings.push(text),
  });
  assert.deepEqual([await timesIn('partial'), await versionOf('partial')], [['a 2'], 1]);
  assert.match(warnings.join(), /new observed_at too/);
});

test("a table of the first release is upgraded by its owner, and another role's loads renew every row", async () => {
  await client.query(readFileSync(join(import.meta.dirname, '../fixtures/v1/table.sql'), 'utf8'));
  await query(`create role loader login password 'secret'; grant create on schema public to loader;
    grant select, insert, update, delete on all tables in schema public to loader`);
  const notices = [];
  const asLoader = { databaseUrl: url.replace(/\/\/.*@/, '//loader:secret@'), onNotice: (text) => notices.push(text) };
  const load = async (month: number, more = {}) => {
    const scan = writeScan([hashedRow('a'), hashedRow('b')], { at: `2030-0${month}-01T00:00:00.000Z`, rowsAFile: 1 });
    return (await continueLoad(await openScan(scan), optionsFor('s3_objects', { rowsPerTransaction: 50, ...more })))
      .written;
  };
  assert.deepEqual([await load(1, asLoader), await load(2, asLoader), await versionOf('s3_objects')], [2, 2, 1]);
  assert.match(notices[0], /Every row is written.*owner/);
  assert.deepEqual([await load(3), await load(4, asLoader), await versionOf('s3_objects')], [0, 0, 2]);
  assert.deepEqual(Object.keys(await digestsIn('s3_objects')).sort(), ['a', 'b']);
});
