import assert from 'node:assert/strict';
import { appendFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { compareKeys } from '../../../lib/keys/order.ts';
import { sha256Hex } from '../../../lib/support/sha256.ts';
import { oddKeys } from '../../helpers/odd-keys.ts';
import { hashedRow, writeScan } from '../../helpers/write-scan.ts';
import { compared, folderWith, scanWith } from './support.ts';

const unhashed = (key: string, reason = 'archived') => ({ key, reason, detail: '' });

function withRequest(scan: string, request: object): string {
  const path = join(scan, 'manifest.json');
  const manifest = JSON.parse(readFileSync(path, 'utf8'));
  const coverage = { ...manifest.coverage, exhaustive: !('filter' in request) };
  writeFileSync(path, JSON.stringify({ ...manifest, coverage, request: { ...manifest.request, ...request } }));
  return scan;
}

test('any two scans give what a comparison of two maps gives', async () => {
  const objects = fc.dictionary(fc.constantFrom(...oddKeys), fc.constantFrom('x', 'y', 'z', null), { maxKeys: 40 });
  const scanOf = (all, prefix) =>
    writeScan([
      ...[...all].map(([name, body]) => (body ? hashedRow(prefix + name, body) : unhashed(prefix + name))),
      hashedRow(`${prefix}shared`, 'shared'),
    ]);
  const property = fc.asyncProperty(objects, objects, async (...sides) => {
    const [a, b] = sides.map((side) => new Map(Object.entries(side)));
    const { results } = await compared(scanOf(a, ''), scanOf(b, 'copy/'), { prefixB: 'copy/', all: true });

    const statusOf = (name) => {
      if (name === 'shared') return 'same';
      if (!a.has(name) || !b.has(name)) return a.has(name) ? 'only-a' : 'only-b';
      if (!a.get(name) || !b.get(name)) return 'unknown';
      return a.get(name) === b.get(name) ? 'same' : 'different';
    };
    const names = [...new Set([...a.keys(), ...b.keys(), 'shared'])].sort(compareKeys);
    assert.deepEqual(
      results.map(({ name, status }) => [name, status]),
      names.map((name) => [name, statusOf(name)]),
    );
    for (const { name, status, foundAs } of results) {
      const [own, other] = status === 'only-a' ? [a, b] : [b, a];
      const isCounterpart = (each) =>
        status.startsWith('only') && !own.has(each) && own.get(name) && other.get(each) === own.get(name);
      const candidates = [...other.keys()].filter(isCounterpart);
      assert.ok(candidates.length === 0 ? foundAs === undefined : candidates.includes(foundAs), name);
    }
  });
  await fc.assert(property, { seed: 14, numRuns: 60 });
});

test('a moved folder that is too large to sort in memory is paired file by file, even among equal files', async () => {
  const names = Array.from({ length: 30_000 }, (_, index) => `${index}`.padStart(5, '0'));
  const scanOf = (folder) => writeScan(names.map((name) => hashedRow(`${folder}/${name}`, name.slice(-2))));
  const { results, warnings } = await compared(scanOf('old'), scanOf('new'));
  assert.deepEqual(
    results.map(({ name, foundAs }) => `${name} ${foundAs}`),
    [...names.map((name) => `new/${name} old/${name}`), ...names.map((name) => `old/${name} new/${name}`)],
  );
  assert.match(warnings, /Try --prefix-a “old\/” and --prefix-b “new\/”/);
});

test('an object without a digest is never the same, and one that was gone is absent', async () => {
  const a = writeScan([unhashed('cold'), unhashed('alone'), hashedRow('gone'), unhashed('never', 'missing')]);
  const b = writeScan([unhashed('cold'), unhashed('gone', 'missing'), unhashed('never', 'missing')]);
  const { lines, results } = await compared(a, b);
  assert.deepEqual(lines, [
    'only-a alone reasonA=archived',
    'unknown cold reasonA=archived reasonB=archived',
    'only-a gone reasonB=missing',
    'unknown never reasonA=missing reasonB=missing',
  ]);
  assert.deepEqual([results[2].a, results[2].b], [sha256Hex('gone'), null]);
});

test('a scan of a part calls no name missing that it did not look for', async () => {
  const whole = scanWith({ 'a/1.jpg': '1', 'a/2.jpg': '2', 'a/3.tmp': '3', 'b/4.jpg': '4' });
  const part = (options = {}) => scanWith({ 'a/1.jpg': '1' }, options);
  const cases = [
    [part({ prefixes: ['a/'] }), /only the keys under a\//, 'only-a only-a unknown'],
    [part({ exhaustive: false }), /only the keys of its key file/, 'unknown unknown unknown'],
    [withRequest(part(), { filter: { exclude: ['*.tmp'] } }), /its filter/, 'only-a unknown only-a'],
    [withRequest(part(), { filter: { include: ['*'], minSize: 1 } }), /its filter/, 'unknown unknown unknown'],
    [withRequest(part(), { since: 'old' }), /from an earlier scan/, 'only-a only-a only-a'],
  ];
  for (const [scan, warning, statuses] of cases) {
    const { results, warnings } = await compared(whole, scan);
    assert.equal(results.map(({ status }) => status).join(' '), statuses);
    assert.ok(results.every(({ status, reasonB }) => (status === 'unknown') === (reasonB === 'not-scanned')));
    assert.match(warnings, warning);
  }
  assert.equal((await compared(whole, cases[0][0], { prefixA: 'a/', prefixB: 'a/' })).warnings, '');
});

test('names that differ only in Unicode form differ, and point at each other', async () => {
  const a = scanWith({ 'caf\u00e9': 'same', 'd\u00e9j\u00e0': 'one', a: 'same' });
  const b = scanWith({ 'cafe\u0301': 'same', 'de\u0301ja\u0300': 'two' });
  const { lines, warnings } = await compared(a, b);
  assert.deepEqual(lines, [
    'only-a a foundAs=cafe\u0301',
    'only-b cafe\u0301 foundAs=caf\u00e9 spelledAs=caf\u00e9',
    'only-a caf\u00e9 foundAs=cafe\u0301 spelledAs=cafe\u0301',
    'only-b de\u0301ja\u0300 spelledAs=d\u00e9j\u00e0',
    'only-a d\u00e9j\u00e0 spelledAs=de\u0301ja\u0300',
  ]);
  assert.match(warnings, /2 names in A differ from one in B only in Unicode form/);
});

test('a folder marker on one side is left out only if it is empty', async () => {
  const a = scanWith({ 'p/': '', 'p/empty/': '', 'p/full/': 'bytes', 'p/both/': '', 'p/file': '' });
  const { lines, warnings } = await compared(a, scanWith({ 'both/': 'bytes' }), { prefixA: 'p/' });
  assert.deepEqual(lines, ['different both/', 'only-a file', 'only-a full/']);
  assert.match(warnings, /Left out 2 empty folder markers/);
});

test('a prefix without its slash gets advice', async () => {
  const { warnings } = await compared(scanWith({ 'p/x': '1' }), scanWith({ '2026/x': '1' }), {
    prefixA: 'p/',
    prefixB: '2026',
  });
  assert.match(warnings, /Try --prefix-a “p\/” and --prefix-b “2026\/”/);
});

test('a comparison of nothing proves nothing, and is refused', async () => {
  const scan = scanWith({ 'photos/a': '1' });
  for (const [a, b, options, message] of [
    [scan, scan, { prefixA: 'fotos/', prefixB: 'fotos/' }, /prefix “fotos\/”.*One of its names is “photos\/a”/],
    [scan, scan, { prefixB: 's3://data/photos/' }, /No name starts with/],
    [scan, scan, { filter: { include: ['*.jpg'] } }, /nothing to compare.*the globs/],
    [scan, scan, { filter: { minSize: 1 } }, /no option filter.minSize/],
    [scanWith({}), folderWith({}), {}, /nothing to compare/],
    [scanWith({ 'marker/': '' }), folderWith({}), {}, /nothing to compare/],
    [scan, '', {}, /needs the locations/],
    [scan, join(scan, 'nowhere'), {}, /no such file or folder/],
    [scan, join(scan, 'manifest.json'), {}, /For a scan, name its folder/],
  ]) {
    await assert.rejects(compared(a, b, options), { name: 'UsageError', message });
  }
  assert.deepEqual((await compared(scan, folderWith({}), { prefixA: null })).lines, ['only-a photos/a']);
});

test('a scan that is unfinished or damaged is refused, and never taken for a folder of files', async () => {
  const spoiled = (spoil) => {
    const scan = scanWith({ a: '1' });
    spoil((path) => join(scan, path));
    return scan;
  };
  for (const [scan, message] of [
    [spoiled((at) => rmSync(at('manifest.json'))), /is unfinished/],
    [folderWith({ 'work/plan.json': '{"workVersion":1}' }), /is unfinished/],
    [spoiled((at) => writeFileSync(at('manifest.json'), '')), /is damaged/],
    [spoiled((at) => appendFileSync(at('parts/0.csv'), 'more')), /is damaged/],
    [spoiled((at) => rmSync(at('parts'), { recursive: true })), /is damaged/],
  ]) {
    await assert.rejects(compared(scan, scan), { name: 'UsageError', message });
  }
});
