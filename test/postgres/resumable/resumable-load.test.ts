import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { loadObservations } from '../../../lib/postgres/load.ts';
import { observationsOf } from '../../../lib/postgres/observations.ts';
import { continueLoad } from '../../../lib/postgres/resumable/resumable-load.ts';
import { openScan } from '../../../lib/scan/open-scan.ts';
import { oddKeys } from '../../helpers/odd-keys.ts';
import { hashedRow } from '../../helpers/write-scan.ts';
import { digestsOf, startDatabase } from '../database.ts';
import { loadOneRange } from '../loaders.ts';
import { day, scanOn, unhashed } from '../scans.ts';

const { url, query, digestsIn } = await startDatabase();

const keyOf = (index: number) => `k/${String(index).padStart(5, '0')}`;
const rowsOf = (count: number, body = '') =>
  Array.from({ length: count }, (_, index) => hashedRow(keyOf(index), body + index));
const optionsFor = (name: string, more = {}) => ({
  databaseUrl: url,
  table: { name },
  requestedAt: day(20),
  rowsPerTransaction: 2000,
  ...more,
});
const load = async (name: string, folder: string, more = {}) =>
  continueLoad(await openScan(folder), optionsFor(name, more));
const loadAtOnce = async (name: string, folder: string) =>
  loadObservations(observationsOf(await openScan(folder)), optionsFor(name));

const oneTransaction = (name: string, folder: string, more = {}) => loadOneRange(folder, optionsFor(name, more));

const contentsOf = async (name: string) => [
  await query(`select * from ${name} order by bucket, key`),
  await query(`select * from ${name}_tombstones order by bucket, key`),
  await query(`select * from ${name}_coverage order by bucket, prefix`),
];

test('a scan that is loaded range by range leaves the same tables and counts as one transaction', async () => {
  const mixed = (count: number, step: number) => [
    ...rowsOf(count, `${step}`).flatMap((row, index) => {
      if (index % (step + 4) === 0) return [];
      return index % step === 0 ? unhashed(row.key) : row;
    }),
    ...oddKeys.filter((_, index) => index % step > 0).map((key) => hashedRow(key)),
  ];
  for (const scan of [scanOn(1, mixed(9000, 3)), scanOn(3, mixed(7000, 2)), scanOn(2, mixed(8000, 5)), scanOn(4, [])]) {
    const { written, removed, finished } = await load('ranged', scan);
    const atOnce = await loadAtOnce('whole', scan);
    assert.deepEqual([written, removed, finished], [atOnce.written, atOnce.removed, true]);
    assert.deepEqual(await contentsOf('ranged'), await contentsOf('whole'));
  }
  assert.equal(
    (await query(`select from pg_indexes where tablename = 'ranged' and indexdef like '%sha256%'`)).length,
    1,
  );
});

test('a range may end at a key that holds NUL', async () => {
  const rows = rowsOf(4100);
  const scan = scanOn(1, rows.with(1999, hashedRow(`${keyOf(1998)}\0`)), { endpoint: 'https://old' });
  const skipped = [];
  await load('nul', scan, { onUnstorable: (_, key) => skipped.push(key) });
  await load('nul', scanOn(2, rows.with(1999, hashedRow(`${keyOf(1998)}\0`)), { endpoint: 'https://new' }));
  assert.deepEqual(skipped, [`${keyOf(1998)}\0`]);
  assert.deepEqual(await digestsIn('nul'), digestsOf(rows.toSpliced(1999, 1)));
});

test('between transactions each key has its old or its new row, and the load shows as unfinished', async () => {
  const [before, after] = [rowsOf(7000, 'old'), rowsOf(5000, 'new')];
  await load('read', scanOn(1, before));
  await query(`alter table read add note text; update read set note = 'mine'`);
  const [old, next, scan] = [digestsOf(before), digestsOf(after), scanOn(2, after)];
  let stops = 0;
  while (!(await oneTransaction('read', scan)).finished) {
    stops++;
    const seen = await digestsIn('read');
    assert.ok(after.every(({ key }) => seen[key] === old[key] || seen[key] === next[key]));
    assert.deepEqual(await query('select bucket from read_loads where finished_at is null'), [{ bucket: 'data' }]);
  }
  assert.ok(stops >= 4);
  assert.deepEqual(await digestsIn('read'), next);
  assert.deepEqual(await query('select distinct note from read'), [{ note: 'mine' }]);
  assert.deepEqual(await query('select from read_loads where finished_at is null'), []);
});

test('a small scan is loaded in one transaction', async () => {
  await load('small', scanOn(1, [hashedRow('a/gone'), hashedRow('b/gone'), hashedRow('c/kept')]));
  const result = await oneTransaction('small', scanOn(2, [hashedRow('a/new')], { prefixes: ['a/', 'b/'] }));
  assert.deepEqual(result, { table: 'public.small', written: 1, removed: 2, finished: true });
  assert.deepEqual(Object.keys(await digestsIn('small')).sort(), ['a/new', 'c/kept']);
});

test('the transactions of several scans may interleave in any order', async () => {
  const scans = [
    scanOn(1, rowsOf(4500, 'a')),
    scanOn(
      2,
      rowsOf(4200, 'b')
        .filter((_, index) => index % 2)
        .concat(unhashed(keyOf(4400))),
    ),
    scanOn(3, rowsOf(2500, 'c').slice(100), { prefixes: ['k/00', 'k/01', 'k/02'] }),
  ];
  for (const scan of scans) await loadAtOnce('ordered', scan);
  const property = fc.asyncProperty(fc.infiniteStream(fc.nat()), async (draws) => {
    await query('drop table if exists interleaved cascade');
    const unfinished = [...scans];
    while (unfinished.length > 0) {
      const index = draws.next().value % unfinished.length;
      if ((await oneTransaction('interleaved', unfinished[index])).finished) unfinished.splice(index, 1);
    }
    assert.deepEqual(await contentsOf('interleaved'), await contentsOf('ordered'));
  });
  await fc.assert(property, { seed: 3, numRuns: 6, endOnFailure: true });
});

test('attempts that run at once share the work, and count each row once', async () => {
  const [scan, read] = [scanOn(1, rowsOf(9000)), []];
  const results = await Promise.all([1, 2, 3].map(() => load('shared', scan, { onRows: (count) => read.push(count) })));
  for (const result of results) assert.deepEqual([result.written, result.finished], [9000, true]);
  assert.deepEqual(read, [2000, 2000, 2000, 2000, 1000]);
});

test('a later request loads a scan again, and a dropped table is filled from the start', async () => {
  const rows = rowsOf(4100);
  const scan = scanOn(1, rows);
  await oneTransaction('again', scan);
  await query('drop table again cascade');
  await load('again', scan);
  assert.deepEqual(await digestsIn('again'), digestsOf(rows));
  await query('truncate again');
  await load('again', scan, { requestedAt: day(21) });
  assert.deepEqual(await digestsIn('again'), digestsOf(rows));
});

test('a scan of another store is refused before any range of it is loaded', async () => {
  const rows = rowsOf(6000);
  await load('stores', scanOn(1, rows, { endpoint: 'https://first' }));
  const before = await contentsOf('stores');
  const alikeAtFirst = rows.map((row, index) => (index < 4000 ? row : { ...row, etag: 'other' }));
  const other = scanOn(3, alikeAtFirst, { endpoint: 'https://other' });
  await assert.rejects(load('stores', other), { name: 'UsageError', message: /Only 4000 of the 6000 rows/ });
  assert.deepEqual(await contentsOf('stores'), before);

  await load('stores', scanOn(2, rows, { endpoint: 'https://moved' }));
  const endpoints = async () => (await query('select endpoints from stores_schema'))[0].endpoints.data;
  assert.deepEqual(await endpoints(), ['https://first', 'https://moved']);
  await query(`update stores_schema set endpoints = endpoints - 'data'`);
  assert.equal((await load('stores', other)).written, 6000);
  assert.deepEqual(await endpoints(), ['https://other']);
});

test("an attempt that commits nothing fails, and a table of the user's is not taken for the record", async () => {
  const scan = scanOn(1, rowsOf(1));
  const controller = new AbortController();
  const onRows = () => controller.abort(new Error('out of time'));
  await assert.rejects(load('late', scan, { signal: controller.signal, onRows }), /out of time/);
  await query('create table taken_loads (id int)');
  await assert.rejects(load('taken', scan), { name: 'UsageError', message: /taken_loads.* bucketsum did not create/ });
});

test('a user with only a schema of its own can load, and the table is found on its search path', async () => {
  await query(`
    create role bucketsum login password 'secret';
    create schema storage;
    grant usage, create on schema storage to bucketsum;
    alter role bucketsum set search_path = storage`);
  const rows = rowsOf(2100);
  const databaseUrl = url.replace(/\/\/.*@/, '//bucketsum:secret@');
  const { table } = await load('s3_objects', scanOn(1, rows), { databaseUrl });
  assert.equal(table, 'storage.s3_objects');
  assert.deepEqual(await digestsIn(table), digestsOf(rows));
});
