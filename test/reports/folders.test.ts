import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { findFolders } from '../../lib/reports/duplicates/folders/find-folders.ts';
import { openScan } from '../../lib/scan/open-scan.ts';
import { hashedRow, writeScan } from '../helpers/write-scan.ts';

async function groupsIn(folders, options = {}) {
  const scans = await Promise.all([folders].flat().map((folder) => openScan(folder, assert.fail)));
  const groups = [];
  for (const { offset, members } of (await Array.fromAsync(findFolders(scans, options))).flat()) {
    if (offset === 0) groups.push([]);
    groups.at(-1).push(...members.map(({ bucket, prefix }) => (bucket === 'data' ? prefix : `${bucket}:${prefix}`)));
  }
  return groups;
}

const tree = (prefix, names = ['a', 'raw/b'], year = 2026) =>
  names.map((name) => ({
    ...hashedRow(prefix + name, name.split('/').at(-1)),
    lastModified: `${year}-01-01T00:00:00.000Z`,
  }));

test('names and contents must both agree, and folder markers need not', async () => {
  const rows = [
    ...tree('one/'),
    ...tree('marked/'),
    ...['marked/', 'marked/raw/', 'marked/empty/'].map((key) => hashedRow(key, '')),
    ...[hashedRow('renamed/A', 'a'), hashedRow('renamed/raw/B', 'b')],
    ...[hashedRow('edited/a', 'a'), hashedRow('edited/raw/b', 'B')],
    ...[...tree('more/'), hashedRow('more/raw/empty-file', '')],
    ...[...tree('slash/'), hashedRow('slash/raw/', 'not a marker')],
  ];
  assert.deepEqual(await groupsIn(writeScan(rows)), [['marked/', 'one/']]);
});

test('a third copy of a subfolder is set against the original, and not against its copy', async () => {
  const rows = [...tree('backup/'), ...tree('photos/', undefined, 2020), ...tree('wrap/only/', ['b'])];
  assert.deepEqual(await groupsIn(writeScan(rows)), [
    ['photos/', 'backup/'],
    ['photos/raw/', 'wrap/only/'],
  ]);
});

test('an object without a digest sets apart every folder above it, and no other', async () => {
  const rows = ['x/', 'y/'].flatMap((top) => [...tree(top), { key: `${top}cold/c`, reason: 'archived', detail: '' }]);
  assert.deepEqual(await groupsIn(writeScan(rows)), [['x/raw/', 'y/raw/']]);
});

test('a folder counts only if a scan covered all of it', async () => {
  const rows = [...tree('x/2025/'), ...tree('y/2025/')];
  assert.deepEqual(await groupsIn(writeScan(rows, { prefixes: ['x', 'y/'] })), [['x/', 'y/']]);
  assert.deepEqual(await groupsIn(writeScan(rows, { prefixes: ['x/20', 'y/20'] })), [['x/2025/', 'y/2025/']]);
  const sourcedFrom = (source, filter) => {
    const scan = writeScan(rows, { exhaustive: false });
    const manifest = JSON.parse(readFileSync(join(scan, 'manifest.json'), 'utf8'));
    manifest.coverage.source = source;
    manifest.request.filter = filter;
    writeFileSync(join(scan, 'manifest.json'), JSON.stringify(manifest));
    return groupsIn(scan);
  };
  assert.deepEqual(await sourcedFrom('inventory'), [['x/', 'y/']]);
  for (const source of ['inventory', 'listing']) assert.deepEqual(await sourcedFrom(source, { minSize: 1 }), []);
});

test('several scans: a bucket can be a copy, and the newest row of a key decides', async () => {
  const first = writeScan(tree('photos/'));
  const other = writeScan(tree(''), { bucket: 'other' });
  assert.deepEqual(await groupsIn([first, other, first]), [['photos/', 'other:']]);
  const later = writeScan([hashedRow('photos/a', 'edited')], { exhaustive: false, at: '2026-07-01T00:00:00.000Z' });
  assert.deepEqual(await groupsIn([first, other, later]), [['photos/raw/', 'other:raw/']]);
});

test('the least size applies to whole folders, and small objects still tell them apart', async () => {
  const rows = ['x/', 'y/', 'z/'].flatMap((top) => [
    hashedRow(`${top}big`, 'x'.repeat(99)),
    hashedRow(`${top}s`, top === 'z/' ? '1' : '2'),
  ]);
  assert.deepEqual(await groupsIn(writeScan(rows), { minSize: 100 }), [['x/', 'y/']]);
  assert.deepEqual(await groupsIn(writeScan(rows), { minSize: 101 }), []);
});

test('wide folders differ by their first object, and a group may have any number of folders', async () => {
  const names = Array.from({ length: 2500 }, (_, at) => `file-${at}`);
  const many = Array.from({ length: 100 }, (_, at) => `many/${100 + at}/`);
  const rows = [
    ...tree('x/', names),
    ...tree('y/', names),
    ...tree('z/', names.slice(1)),
    ...many.flatMap((top) => tree(top)),
  ];
  assert.deepEqual(await groupsIn(writeScan(rows)), [['x/', 'y/'], many]);
});

test('deleting every copy loses no content, and leaves no two of the untouched folders identical', async () => {
  const key = fc
    .array(fc.constantFrom('a', 'a-', 'b', ''), { minLength: 1, maxLength: 3 })
    .map((names) => `${names.join('/')}/f`);
  const object = fc.record({
    key,
    body: fc.constantFrom('x', 'x', 'x', 'y'),
    year: fc.integer({ min: 2020, max: 2023 }),
  });
  const property = fc.asyncProperty(
    fc.uniqueArray(object, { selector: ({ key }) => key, maxLength: 25, size: 'max' }),
    async (objects) => {
      const rows = objects.map(({ key, body, year }) => ({
        ...hashedRow(key, body),
        lastModified: `${year}-01-01T00:00:00.000Z`,
      }));
      const contentsOf = (prefix) =>
        objects
          .filter(({ key }) => key.startsWith(prefix))
          .map(({ key, body }) => `${key.slice(prefix.length)}=${body}`)
          .sort()
          .join();
      const groups = await groupsIn(writeScan(rows));
      const copies = groups.flatMap((group) => group.slice(1));
      const isKept = (path) => !copies.some((copy) => path.startsWith(copy));
      for (const [original, ...others] of groups) {
        assert.ok(isKept(original) && others.length > 0);
        for (const copy of others) {
          assert.equal(contentsOf(copy), contentsOf(original));
          assert.equal(copies.filter((outer) => copy.startsWith(outer)).length, 1);
        }
      }
      const bodies = (some) => new Set(some.map(({ body }) => body));
      assert.deepEqual(bodies(objects.filter(({ key }) => isKept(key))), bodies(objects));
      const folders = new Set(
        objects.flatMap(({ key }) => [...key.matchAll(/\//g)].map(({ index }) => key.slice(0, index + 1))),
      );
      const kept = [...folders].filter(isKept).map(contentsOf);
      assert.equal(new Set(kept).size, kept.length);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 200 });
});
