import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { loadObservations } from '../../lib/postgres/load.ts';
import { parseTableName } from '../../lib/postgres/table-name.ts';
import { hashedRow } from '../helpers/write-scan.ts';
import { digestsOf, startDatabase } from './database.ts';

const { url, query, digestsIn } = await startDatabase();

const day = (number: number) => `2026-03-0${number}T00:00:00.000Z`;
const unhashed = (key: string, reason = 'missing') => ({ key, reason, detail: '' });
const batch = (at: number, rows, bucket = 'data') => ({ bucket, observedAt: day(at), rows });
const load = (table: string, observations, events = {}) =>
  loadObservations(observations, { databaseUrl: url, table: parseTableName(table), ...events });

function scan(at: number, rows, prefixes = [''], bucket = 'data') {
  return {
    batches: [batch(at, rows, bucket)],
    covered: prefixes.map((prefix) => ({ bucket, prefix, observedAt: day(at) })),
  };
}

test('a later scan drops the keys it no longer saw, but only in its bucket and below its literal prefixes', async () => {
  const keys = ['a_/gone', 'ab/kept', 'A_/kept', '%/gone', '\\/gone', 'z'];
  await load(
    'bounded',
    scan(
      1,
      keys.map((key) => hashedRow(key)),
    ),
  );
  await load('bounded', scan(1, [hashedRow('a_/elsewhere')], [''], 'other'));
  const { removed } = await load('bounded', scan(2, [], ['a_', '%', '\\']));
  assert.equal(removed, 3);
  assert.deepEqual(Object.keys(await digestsIn('bounded')).sort(), ['A_/kept', 'a_/elsewhere', 'ab/kept', 'z']);
});

test('a key that a later scan could not hash loses its digest, and its tombstone says why', async () => {
  await load('stale', scan(1, [hashedRow('cold'), hashedRow('unnamed')]));
  await load('stale', scan(2, [unhashed('cold', 'archived')], []));
  assert.deepEqual(await digestsIn('stale'), digestsOf([hashedRow('unnamed')]));
  assert.deepEqual(await query('select key, reason from stale_tombstones'), [{ key: 'cold', reason: 'archived' }]);
});

test('a covering scan clears the tombstones and coverage that it makes needless', async () => {
  await load('tidy', scan(1, [unhashed('a/gone')], ['a/', 'b/']));
  await load('tidy', scan(2, []));
  assert.deepEqual(await query('select * from tidy_tombstones'), []);
  assert.deepEqual(await query('select prefix from tidy_coverage'), [{ prefix: '' }]);
});

test('each key ends at its newest observation, in whatever order scans and events are loaded', async () => {
  const keys = ['a/1', 'a/2', 'b'];
  const time = fc.integer({ min: 1, max: 5 });
  const row = fc
    .tuple(fc.constantFrom(...keys), fc.constantFrom('x', 'y', undefined))
    .map(([key, body]) => (body ? hashedRow(key, body) : unhashed(key)));
  const scans = fc
    .tuple(time, fc.uniqueArray(row, { selector: ({ key }) => key }), fc.constantFrom('', 'a/', 'a/1', 'b'))
    .map(([at, rows, prefix]) =>
      scan(
        at,
        rows.filter(({ key }) => key.startsWith(prefix)),
        [prefix],
      ),
    );
  const events = fc
    .array(fc.tuple(time, row), { maxLength: 5 })
    .map((pairs) => ({ batches: pairs.map(([at, one]) => batch(at, [one])), covered: [] }));

  /** Ranks as text: by time, and then absence, digests and tombstones in that order. */
  function newest(key: string, loads): string | undefined {
    const ranked = loads.flatMap(({ batches, covered }) => [
      ...covered.filter(({ prefix }) => key.startsWith(prefix)).map(({ observedAt }) => `${observedAt} `),
      ...batches.flatMap(({ observedAt, rows }) =>
        rows.filter((one) => one.key === key).map(({ sha256 = 'tombstone' }) => `${observedAt} ${sha256}`),
      ),
    ]);
    return /[0-9a-f]{64}$/.exec(ranked.sort().at(-1) ?? '')?.[0];
  }

  await load('shuffled', scan(1, []));
  const property = fc.asyncProperty(
    fc.array(fc.oneof(scans, events), { minLength: 2, maxLength: 5 }),
    async (loads) => {
      await query('delete from shuffled; delete from shuffled_tombstones; delete from shuffled_coverage');
      for (const observations of loads) await load('shuffled', observations);
      const expected = keys.map((key) => ({ key, sha256: newest(key, loads) })).filter(({ sha256 }) => sha256);
      assert.deepEqual(await digestsIn('shuffled'), digestsOf(expected));
      assert.deepEqual(await query('select key from shuffled join shuffled_tombstones using (key)'), []);
    },
  );
  await fc.assert(property, { seed: 7, numRuns: 25 });
});

test('loads that race to create and fill one table take turns', async () => {
  const scans = [3, 1, 4, 2].map((at) => scan(at, [hashedRow('shared', `day ${at}`), hashedRow(`only ${at}`)]));
  await Promise.all(scans.map((observations) => load('raced', observations)));
  assert.deepEqual(await digestsIn('raced'), digestsOf(scans[2].batches[0].rows));
});

test('a source that fails midway leaves nothing behind', async () => {
  async function* batches() {
    yield batch(1, [hashedRow('first')]);
    throw new Error('the source broke');
  }
  await assert.rejects(load('halfway', { batches: batches(), covered: [] }), /the source broke/);
  assert.deepEqual(await query(`select relname from pg_class where relname like 'halfway%'`), []);
});

test('a row that the server rejects fails the load in its words', async () => {
  for (const [wrong, message] of [
    [{ sha256: 'abcd' }, /PostgreSQL reports: .*check constraint/],
    [{ lastModified: 'never' }, /PostgreSQL reports: .*"never"/],
  ]) {
    const rows = Array.from({ length: 2000 }, (_, index) => ({ ...hashedRow(`${index}`), ...wrong }));
    await assert.rejects(load('rejected', { batches: Array(10).fill(batch(1, rows)), covered: [] }), message);
  }
});

test('a connection that ends during COPY fails the load', async () => {
  async function* batches() {
    yield batch(1, [hashedRow('first')]);
    await query(`select pg_terminate_backend(pid, 5000) from pg_stat_activity where application_name = 'bucketsum'`);
    yield batch(1, [hashedRow('second')]);
  }
  await assert.rejects(load('cut', { batches: batches(), covered: [] }), { name: 'BucketsumError' });
});

test('an abort during COPY ends the load, even while its source is stalled', async () => {
  const controller = new AbortController();
  async function* batches() {
    yield batch(1, [hashedRow('first')]);
    controller.abort();
    await new Promise(() => {});
  }
  await assert.rejects(load('aborted', { batches: batches(), covered: [] }, { signal: controller.signal }), {
    name: 'AbortError',
  });
});

test('a table that was dropped or emptied fills again', async () => {
  await load('afresh', scan(2, [hashedRow('new')]));
  await query('truncate afresh');
  assert.equal((await load('afresh', scan(2, [hashedRow('new')]))).written, 1);
  await query('drop table afresh cascade');
  await load('afresh', scan(1, [hashedRow('old')]));
  assert.deepEqual(await digestsIn('afresh'), digestsOf([hashedRow('old')]));
});

test('a table further along the search path is used, and columns of its owner are kept', async () => {
  await query('create schema later');
  await load('later.found', scan(1, [hashedRow('key')]));
  await query(`alter table later.found add note text; update later.found set note = 'mine'`);
  const databaseUrl = `${url}?options=-csearch_path%3Dpublic,later`;
  assert.equal((await load('found', scan(2, [hashedRow('key')]), { databaseUrl })).table, 'later.found');
  assert.deepEqual(await query('select note from later.found'), [{ note: 'mine' }]);
});

test('what cannot safely be written is refused', async () => {
  await load('future', scan(1, []));
  await load('replaced', scan(1, []));
  await query(`
    update future_schema set bucketsum_schema_version = 3;
    drop table replaced cascade; create table replaced (id int);
    create table theirs (like future); create table near_coverage (id int)`);
  await query(`create database latin encoding 'LATIN1' template template0`);
  const refusals = [
    ['future', /schema version 3.*Upgrade/],
    ['theirs', /public.theirs exists, and bucketsum did not create it/],
    ['replaced', /public.replaced exists/],
    ['near', /public.near_coverage exists/],
    ['nowhere.objects', /no schema "nowhere"/],
    ['é'.repeat(27), /at most 52 bytes/],
    ['objects', /encoding, LATIN1/, { databaseUrl: url.replace(/postgres$/, 'latin') }],
  ];
  for (const [table, message, options] of refusals) {
    await assert.rejects(load(table, scan(2, [hashedRow('key')]), options), { name: 'UsageError', message });
  }
});

test('table names are read as SQL reads them', () => {
  assert.deepEqual(parseTableName('App.Files'), { schema: 'app', name: 'files' });
  assert.deepEqual(parseTableName('"a.b"."Say ""hi"""'), { schema: 'a.b', name: 'Say "hi"' });
  for (const text of ['', 'a.b.c', 'a b', 'a;', '"open', '""']) {
    assert.throws(() => parseTableName(text), { name: 'UsageError' });
  }
});
