import assert from 'node:assert/strict';
import { appendFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { byteSize } from '../../lib/cli/options/values.ts';
import { jsonLines, runCli } from '../helpers/cli.ts';
import { hashedRow, writeScan } from '../helpers/write-scan.ts';

const sized = (key, body, size) => ({ ...hashedRow(key, body), size });
const ROWS = [
  ...['video', '=copy\n'].map((key) => sized(key, 'video', 100 * 2 ** 30)),
  ...['a', 'b', 'c'].map((key) => sized(key, 'small', 10)),
  ...['empty/', 'void/'].map((key) => hashedRow(key, '')),
  hashedRow('alone'),
];
const { sha256 } = ROWS[0];
const DENIED = { key: 'secret', reason: 'denied', detail: '' };

test('the table has the largest groups, and the totals of all', async () => {
  const { code, stdout, stderr } = await runCli(['dupes', writeScan(ROWS), '--limit', '1']);
  assert.deepEqual([code, stderr], [0, '']);
  assert.match(
    stdout,
    new RegExp(`107 GB +2 +107 GB +${sha256}\n +s3://data/=copy\\\\n\n +s3://data/video\n\nNot shown: 1 group`),
  );
  assert.match(stdout, /5 objects in 2 groups: 107 GB reclaimable, \$2\.30 a month/);
});

test('jsonl is exact, csv is safe for a spreadsheet, and --min-size decides what counts', async () => {
  const scan = writeScan(ROWS);
  const all = jsonLines((await runCli(['dupes', scan, '--format', 'jsonl', '--min-size', '0'])).stdout);
  assert.deepEqual(all[0], { sha256, size: 100 * 2 ** 30, copies: 2, bucket: 'data', key: '=copy\n' });
  assert.deepEqual(all.map(({ key }) => key).slice(1), ['video', 'a', 'b', 'c', 'empty/', 'void/']);
  const header = 'sha256,size,copies,reclaimable_bytes,bucket,key,last_modified\n';
  const line = (key) => `${sha256},107374182400,2,107374182400,data,${key},2026-01-02T03:04:05.000Z\n`;
  const csv = async (size) => (await runCli(['dupes', scan, '--format', 'csv', '--min-size', size])).stdout;
  assert.equal(await csv('100GiB'), header + line(`"'=copy\n"`) + line('video'));
  assert.equal(await csv('1TB'), header);
});

test('--folders names each copy of a folder, in every format', async () => {
  const tree = (prefix, lastModified) =>
    ['a', 'raw/b'].map((name) => ({ ...sized(prefix + name, name, 2e10), lastModified }));
  const scan = writeScan([
    ...tree('photos/', '2025-01-01T00:00:00.000Z'),
    ...tree('=old copy/', '2026-01-01T00:00:00.000Z'),
  ]);
  const print = (...flags) => runCli(['dupes', scan, '--folders', ...flags]);
  assert.match(
    (await print()).stdout,
    /40.0 GB +2 +40.0 GB +s3:\/\/data\/=old copy\/ is a copy of s3:\/\/data\/photos\/\n\n2 folders in 1 group: 40.0 GB/,
  );
  assert.deepEqual(
    jsonLines((await print('--format', 'jsonl')).stdout),
    ['photos/', '=old copy/'].map((prefix) => ({ group: 1, bucket: 'data', prefix, objects: 2, size: 4e10 })),
  );
  assert.equal(
    (await print('--format', 'csv')).stdout,
    "group,bucket,prefix,objects,size\n1,data,photos/,2,40000000000\n1,data,'=old copy/,2,40000000000\n",
  );
  assert.match((await print('--format', 'html', '--min-size', '30GB')).stdout, /1 folder is a copy of another/);
  assert.equal((await print('--min-size', '41GB')).stdout, 'No identical folders found.\n');
});

test('--folders refuses scans that may lack objects, and warns if only some may', async () => {
  const rows = ['a/x', 'b/x'].map((key) => hashedRow(key, 'x'));
  const partial = writeScan(rows, { exhaustive: false });
  const refused = await runCli(['dupes', partial, '--folders']);
  assert.deepEqual([refused.code, refused.stdout], [2, '']);
  assert.match(refused.stderr, /has only the keys of a key file, so it cannot show that two folders are identical/);
  assert.match((await runCli(['dupes', partial, '--format', 'html'])).stdout, /Folders were not compared/);
  const mixed = await runCli(['dupes', partial, writeScan(rows, { bucket: 'other' }), '--folders']);
  assert.match(mixed.stdout, /s3:\/\/other\/b\/ is a copy of s3:\/\/other\/a\/\n\n2 folders/);
  assert.match(mixed.stderr, /^warning: .* has only the keys of a key file/m);
});

test('sizes are read as they are printed', () => {
  assert.deepEqual(['0', '500B', '10kB', '1.5 MB', '2k', '1GiB'].map(byteSize), [0, 500, 1e4, 1.5e6, 2000, 2 ** 30]);
  for (const text of ['', '-1', 'MB', '1e3', '5 cows', '1iB', '99999PB'])
    assert.throws(() => byteSize(text), /Give a size/);
});

test('warns of objects without a digest, and of unique sizes only across scans', async () => {
  const scan = writeScan([hashedRow('a', 'x'), DENIED, { key: 'b', reason: 'unique-size', detail: '' }]);
  const one = await runCli(['dupes', scan]);
  assert.equal(one.stdout, 'No duplicates found.\n');
  assert.match(one.stderr, /^warning: 1 object has no digest \(1 denied\)[^\n]*\n$/);
  const two = await runCli(['dupes', scan, writeScan([hashedRow('a', 'x')], { bucket: 'other' }), '--format', 'html']);
  for (const text of [two.stderr, two.stdout]) assert.match(text, /skipped 1 object whose size was unique only within/);
  assert.match(two.stderr, /2 objects in 1 group/);
});

test('refuses a damaged or newer scan before any output', async () => {
  for (const [spoil, message] of [
    [(scan) => appendFileSync(join(scan, 'parts/0.csv'), '\n'), /damaged: .*parts\/0.csv/],
    [(scan) => rmSync(join(scan, 'unhashed/0.csv')), /damaged: .*unhashed\/0.csv is missing/],
    [(scan) => writeFileSync(join(scan, 'manifest.json'), '{"formatVersion":2}'), /Upgrade bucketsum/],
  ]) {
    const scan = writeScan([...ROWS, DENIED], { bucket: 'later' });
    spoil(scan);
    const { code, stdout, stderr } = await runCli([
      'dupes',
      writeScan(ROWS),
      scan,
      '--format',
      'csv',
      '--allow-unfinished',
    ]);
    assert.deepEqual([code, stdout], [2, '']);
    assert.match(stderr, message);
  }
});

test('reads an unfinished scan only when asked to, and not if a file is cut off', async () => {
  const scan = writeScan([...ROWS, DENIED]);
  rmSync(join(scan, 'manifest.json'));
  const refused = await runCli(['dupes', scan]);
  assert.deepEqual([refused.code, refused.stdout], [2, '']);
  assert.match(refused.stderr, /unfinished.*--allow-unfinished/);
  const allowed = await runCli(['dupes', scan, '--allow-unfinished']);
  assert.match(allowed.stdout, /5 objects in 2 groups/);
  assert.match(allowed.stderr, /is unfinished: only its 9 objects so far.*\n.*1 denied/);
  appendFileSync(join(scan, 'parts/0.csv'), 'data,zz');
  assert.match((await runCli(['dupes', scan, '--allow-unfinished'])).stderr, /damaged: .*parts\/0.csv/);
});
