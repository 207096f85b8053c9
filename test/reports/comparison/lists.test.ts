import assert from 'node:assert/strict';
import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { exportFormats } from '../../../lib/reports/export-formats.ts';
import { UsageError } from '../../../lib/support/errors.ts';
import { sha256Hex } from '../../../lib/support/sha256.ts';
import { oddKeys } from '../../helpers/odd-keys.ts';
import { hashedRow, writeScan } from '../../helpers/write-scan.ts';
import { RUNS } from '../../s3/fuzz.ts';
import { compared, fileWith, folderWith, scanWith } from './support.ts';

const [ONE, TWO, MD5] = [sha256Hex('1'), sha256Hex('2'), 'f'.repeat(32)];
const scan = scanWith({ 'data/a (1), b': '1', 'data/caf\u00e9': '2' });
const HASHDEEP = '%%%% HASHDEEP-1.0\n%%%% size,md5,sha256,filename\n';
const BAG = 'manifest-sha256.txt';

const LISTS = {
  sha256sum: [`${TWO}  ./data/caf\u00e9\n${ONE}  ./data/a (1), b\n`],
  'sha256sum --binary': [`${ONE} *data/a (1), b\n${TWO} *data/caf\u00e9\n`],
  'sha256sum --tag': [`SHA256 (data/a (1), b) = ${ONE}\nSHA256 (./data/caf\u00e9) = ${TWO}\n`],
  openssl: [`SHA2-256(data/a (1), b)= ${ONE}\nSHA256(data/caf\u00e9)= ${TWO}\n`],
  'a tool for Windows': [`; comment\n${ONE.toUpperCase()} *.\\data\\a (1), b\n\n# comment\n${TWO} data\\caf\u00e9\n`],
  BagIt: [`${ONE} data/a (1), b\n${TWO} \t  data/caf\u00e9\n`, BAG],
  hashdeep: [`${HASHDEEP}## Invoked from: /x\n## \n1,${MD5},${ONE},./data/a (1), b\n1,${MD5},${TWO},data/caf\u00e9\n`],
  'hashdeep on Windows, joined with another': [
    `${HASHDEEP}## Invoked from: C:\\x\n1,${MD5},${ONE},.\\data\\a (1), b\n` +
      `\ufeff%%%% HASHDEEP-1.0\n%%%% size,sha256,tiger,filename\n1,${TWO},${MD5},data/caf\u00e9\n`,
  ],
};

const SAVED = {
  'as it is': (text) => text,
  'with a mark and CRLF': (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`,
  'with CR': (text) => text.replaceAll('\n', '\r'),
  'without its last line break': (text) => text.slice(0, -1),
  'by PowerShell': (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
  gzipped: (text) => gzipSync(text),
};

for (const [kind, [text, name]] of Object.entries(LISTS)) {
  test(`a list from ${kind} is read however it was saved`, async () => {
    for (const [how, save] of Object.entries(SAVED)) {
      const { lines } = await compared(fileWith(save(text), name), scan, { all: true });
      assert.deepEqual(lines, ['same data/a (1), b', 'same data/caf\u00e9'], how);
    }
  });
}

test('a scan is the same as its export, whatever its keys', async () => {
  const pieces = fc.constantFrom('./', '.\\', '\\', 'n', '\r', '\n', ' ', '*', '-', '#', '%0A', '\ufeff', '\u2028');
  const keys = fc.uniqueArray(fc.string({ unit: pieces, minLength: 1, maxLength: 4 }), { minLength: 1 });
  const roundTrip = async (all: readonly string[]) => {
    const rows = all.map((key) => hashedRow(key));
    const list = fileWith(rows.map((row) => exportFormats.sha256sum.line(row)).join(''));
    const { lines, warnings } = await compared(list, writeScan(rows));
    assert.deepEqual([lines, warnings], [[], '']);
  };
  await roundTrip(oddKeys.filter((key) => !key.includes('\0')));
  await fc.assert(fc.asyncProperty(keys, roundTrip), RUNS);
});

test('a damaged list is read or refused, and never crashes', async () => {
  const damage = fc.tuple(
    fc.constantFrom(...Object.values(LISTS)),
    fc.nat(200),
    fc.nat(3),
    fc.string({ maxLength: 3 }),
  );
  const property = fc.asyncProperty(damage, async ([[text, name], at, length, insert]) => {
    const list = fileWith(text.slice(0, at) + insert + text.slice(at + length), name);
    await compared(list, scan).catch((error) => assert.ok(error instanceof UsageError, error));
  });
  await fc.assert(property, RUNS);
});

test('a list that cannot be trusted is refused with the cause', async () => {
  for (const [text, message, name] of [
    [`${MD5}  a\n`, /line 1 holds MD5 checksums/],
    [`${ONE}  a\n${'a'.repeat(40)}  b\n`, /line 2 holds SHA-1/],
    [`SHA3-256 (a) = ${ONE}\n`, /holds SHA3-256/],
    [`${ONE}  data/a\n`, /holds SHA3-256/, 'manifest-sha3-256.txt'],
    [`${MD5}  data/a\n`, /holds MD5/, 'manifest-md5.txt'],
    ['%%%% HASHDEEP-1.0\n%%%% size,md5,sha1,filename\n', /holds MD5 and SHA1/],
    [`${ONE}  a\n${TWO.slice(0, 30)}`, /line 2 is not a line of/],
    [`${ONE.slice(1)}  a\n`, /line 1 is not a SHA-256 of 64 digits/],
    [`${ONE}  a\nsha256sum: b: Permission denied\n`, /line 2 .*Permission denied/],
    [`${HASHDEEP}1,${MD5},${ONE},two\nlines\n`, /line 4 is not a line of hashdeep/],
    [`\\${ONE}  a\\b\n`, /line 1 is not escaped/],
    [`${ONE}  a\0${TWO}  b\0`, /--zero/],
    [`${ONE}  a\n${ONE}  b\n${TWO}  ./a\n`, /line 3 names “a” as line 1 does, but with another digest/],
    [Buffer.from(`${ONE}  caf\u00e9\n`, 'latin1'), /line 1 is not valid UTF-8.*--list-encoding/],
    ['', /names no file/],
    [HASHDEEP, /names no file/],
  ]) {
    await assert.rejects(compared(fileWith(text, name), scan), { name: 'UsageError', message });
  }
});

test('a repeated name counts once, padding is pointed out, and an encoding can be named', async () => {
  const list = fileWith(
    Buffer.from(`${TWO}  data/caf\u00e9\n${ONE}  data/a (1), b \n${TWO}  data/caf\u00e9\n`, 'latin1'),
  );
  const { results, warnings } = await compared(list, scan, { listEncoding: 'windows-1252', all: true });
  assert.deepEqual(
    results.map(({ status }) => status),
    ['only-b', 'only-a', 'same'],
  );
  assert.match(warnings, /line 3 names .* counts once.*only by spaces/s);
});

test('a list among its files is left out, but another file of its name is not', async () => {
  const folder = folderWith({ a: '1', SUMS: `${ONE}  ./a\n` });
  const list = join(folder, 'SUMS');
  assert.deepEqual((await compared(list, folder)).lines, []);
  // The shell creates the list before `find` runs, so it lists itself.
  appendFileSync(list, `${sha256Hex('')}  ./SUMS\n`);
  assert.deepEqual((await compared(folder, list)).lines, []);
  assert.deepEqual((await compared(list, folderWith({ a: '1', SUMS: 'other' }))).lines, ['different SUMS']);
});

test("a bag's manifest checks its payload, by the version and encoding that the bag declares", async () => {
  const bagOf = (version, encoding, listed) =>
    folderWith({
      'bagit.txt': `BagIt-Version: ${version}\r\nTag-File-Character-Encoding: ${encoding}\r\n`,
      'bag-info.txt': '',
      'tagmanifest-md5.txt': '',
      'data/\u00e9%25\n%20': '1',
      [BAG]: Buffer.from(`${ONE}  ${listed}\n`, encoding === 'UTF-8' ? 'utf8' : 'latin1'),
    });
  for (const bag of [
    bagOf('1.0', 'UTF-8', 'data/\u00e9%2525%0A%20'),
    bagOf('0.97', 'ISO-8859-1', 'data/\u00e9%25%0a%20'),
  ]) {
    assert.deepEqual((await compared(join(bag, BAG), bag)).lines, []);
    writeFileSync(join(bag, 'data/bagit.txt'), 'extra');
    assert.deepEqual((await compared(join(bag, BAG), bag)).lines, ['only-b data/bagit.txt']);
  }
  const listsTagFile = fileWith(`${ONE}  fetch.txt\n`, BAG);
  assert.deepEqual((await compared(listsTagFile, folderWith({ 'fetch.txt': '2' }))).lines, ['different fetch.txt']);
});
