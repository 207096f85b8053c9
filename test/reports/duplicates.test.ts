import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { compareKeys } from '../../lib/keys/order.ts';
import { findDuplicates } from '../../lib/reports/duplicates/find-duplicates.ts';
import {
  addToRanking,
  EMPTY_RANKING,
  FolderTotals,
  finishRanking,
} from '../../lib/reports/duplicates/html/folder-totals.ts';
import { openScan } from '../../lib/scan/open-scan.ts';
import { hashedRow, writeScan } from '../helpers/write-scan.ts';

async function slicesIn(folders, options = {}) {
  const scans = await Promise.all(folders.map((folder) => openScan(folder, assert.fail)));
  return (await Array.fromAsync(findDuplicates(scans, options))).flat();
}

test('gives what replaying the scans from oldest to newest gives', async () => {
  const keys = ['a', 'a/1', 'a/2', 'b/1', 'b/😀', 'b/\uffff', 'c'];
  const scan = fc.record({
    bucket: fc.constantFrom('one', 'two'),
    prefixes: fc.constantFrom([''], ['a/'], ['a', 'c'], ['b/']),
    exhaustive: fc.boolean(),
    bodies: fc.tuple(...keys.map(() => fc.constantFrom('x', 'x', 'yy', '', 'unhashed', 'absent'))),
  });
  const property = fc.asyncProperty(fc.array(scan, { minLength: 1, maxLength: 4 }), async (scans) => {
    const state = new Map();
    const folders = scans.map(({ bodies, ...options }, day) => {
      const rows = [];
      for (const [at, key] of keys.entries()) {
        const [name, body] = [`${options.bucket} ${key}`, bodies[at]];
        if (!options.prefixes.some((prefix) => key.startsWith(prefix))) continue;
        if (body !== 'absent' || options.exhaustive) state.set(name, body);
        if (body !== 'absent')
          rows.push(body === 'unhashed' ? { key, reason: 'denied', detail: '' } : hashedRow(key, body));
      }
      return writeScan(rows, { ...options, at: `2026-06-0${day + 1}T00:00:00.000Z` });
    });
    const expected = ['x', 'yy']
      .map((body) => [...state.keys()].filter((name) => state.get(name) === body).sort())
      .filter((names) => names.length > 1);
    const found = await slicesIn([...folders.slice(1), folders[0]]);
    const groups = found.map(({ members }) => members.map(({ bucket, key }) => `${bucket} ${key}`).sort());
    assert.deepEqual(groups.sort(), expected.sort());
  });
  await fc.assert(property, { seed: 1, numRuns: 150 });
});

test('groups of any size come whole, in consecutive slices, most reclaimable bytes first', async () => {
  const counts = [50_000, 1100, 1000, 65, 64, 33, 32, 2];
  const rows = counts.flatMap((count) =>
    Array.from({ length: count }, (_, at) => ({ ...hashedRow(`${count}/${1e6 + at}`, `${count}`), size: 7 })),
  );
  const slices = await slicesIn([writeScan(rows)]);
  const listed = slices.flatMap(({ copies, offset, members }) =>
    members.map(({ key }, at) => (key === `${copies}/${1e6 + offset + at}` ? key : 'misplaced')),
  );
  assert.deepEqual(
    listed,
    rows.map(({ key }) => key),
  );
  assert.ok(slices.every(({ members }) => members.length > 0 && members.length <= 32));
});

test('digests that begin alike, and one digest with two sizes, are told apart', async () => {
  const digest = fc
    .tuple(fc.constantFrom('0', 'a', 'f'), fc.constantFrom('0', '9'))
    .map(([first, last]) => first.repeat(63) + last);
  const row = fc.record({
    key: fc.string({ unit: fc.constantFrom('a', 'b', ',', '"', '\n', '😀'), minLength: 1 }),
    sha256: digest,
    size: fc.constantFrom(1, 1, 1, 10, 2 ** 48),
    etag: fc.constantFrom('', 'e', '"e,"'),
    lastModified: fc.constantFrom('', '2020-01-01T00:00:00.000Z', '2021-01-01T00:00:00.000Z'),
    versionId: fc.constantFrom('', 'v'),
  });
  const property = fc.asyncProperty(
    fc.uniqueArray(row, { selector: ({ key }) => key, maxLength: 15 }),
    async (rows) => {
      const ordered = rows.toSorted((a, b) => compareKeys(a.lastModified, b.lastModified) || compareKeys(a.key, b.key));
      const expected = [...Map.groupBy(ordered, ({ sha256, size }) => `${sha256} ${size}`).values()]
        .filter((group) => group.length > 1)
        .sort(
          (a, b) =>
            b[0].size * (b.length - 1) - a[0].size * (a.length - 1) ||
            compareKeys(a[0].sha256, b[0].sha256) ||
            a[0].size - b[0].size,
        )
        .map((group) => group.map((member) => ({ ...member, bucket: 'data' })));
      const found = await slicesIn([writeScan(rows)]);
      assert.deepEqual(
        found.map(({ sha256, size, members }) => members.map((member) => ({ ...member, sha256, size }))),
        expected,
      );
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

test('the manifest decides which bucket the rows are of', async () => {
  const scan = writeScan([hashedRow('a', 'x'), hashedRow('b', 'x')]);
  const path = join(scan, 'manifest.json');
  writeFileSync(path, readFileSync(path, 'utf8').replace('"bucket": "data"', '"bucket": "dat"'));
  assert.deepEqual(
    (await slicesIn([scan]))[0].members.map(({ bucket }) => bucket),
    ['dat', 'dat'],
  );
});

test('the oldest member comes first, and then keys decide', async () => {
  const scan = writeScan([
    hashedRow('a', 'x'),
    { ...hashedRow('b', 'x'), lastModified: '2020-01-01T00:00:00.000Z' },
    hashedRow('c', 'x'),
  ]);
  assert.equal((await slicesIn([scan]))[0].members.map(({ key }) => key).join(''), 'bac');
});

test('the waste of each folder is exact, also with more folders than are kept in memory', async () => {
  const waste = new FolderTotals();
  const expected = new Map();
  for (let size = 1; size <= 12_000; size++) {
    const key = `${['a', 'a-b', '', 'a/'][size % 4]}/${size % 7001}/${size % 3 ? 'file' : 'deeper/'}`;
    await waste.add([
      {
        size,
        offset: 0,
        members: [
          { bucket: 'data', key: 'original/file' },
          { bucket: 'data', key },
        ],
      },
    ]);
    for (const { index } of `data/${key}`.matchAll(/\//g)) {
      const path = `data/${key}`.slice(0, index + 1);
      expected.set(path, (expected.get(path) ?? 0) + size);
    }
  }
  const batches = await Array.fromAsync(waste.sorted());
  const { heaviest: folders, count } = finishRanking(batches.reduce(addToRanking, EMPTY_RANKING));
  await waste.close();
  assert.equal(count, expected.size);
  assert.deepEqual(
    folders.map(({ bytes }) => bytes),
    [...expected.values()].sort((a, b) => b - a).slice(0, 200),
  );
  for (const { path, bytes } of folders) assert.equal(bytes, expected.get(path));
});
