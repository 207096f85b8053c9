import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { sha256Hex } from '../../lib/support/sha256.ts';
import { jsonLines, runCli } from '../helpers/cli.ts';
import { startFakeS3 } from '../helpers/fake-s3.ts';
import { hashedRow, writeScan } from '../helpers/write-scan.ts';
import { folderWith, scanWith } from '../reports/comparison/support.ts';

const s3 = await startFakeS3();
after(() => s3.close());
const compare = (args: string[], options = {}) => runCli(['compare', ...args], { env: s3.env, ...options });
const frozen = { key: 'frozen', reason: 'archived', detail: '' };

test('the exit code is 0 for a whole copy, 3 for an unknown, and 4 for a difference even beside an unknown', async () => {
  const a = scanWith({ frozen: 'frozen', plain: 'plain' });
  const results = await Promise.all(
    [
      folderWith({ frozen: 'frozen', plain: 'plain' }),
      writeScan([frozen, hashedRow('plain')]),
      writeScan([frozen]),
    ].map((b) => compare([a, b])),
  );
  assert.deepEqual(
    results.map(({ code, stdout, stderr }) => [code, stdout, stderr.trim().split('\n').at(-1)]),
    [
      [0, '', 'A and B are the same. 2 names: 2 same.'],
      [
        3,
        'unknown    frozen  (B: archived)\n',
        'No difference was found, but not every name could be compared. 2 names: 1 same, 1 unknown (1 archived).',
      ],
      [
        4,
        'unknown    frozen  (B: archived)\nonly-a     plain\n',
        'A and B differ. 2 names: 1 only in A, 1 unknown (1 archived).',
      ],
    ],
  );
});

test('names stay text in every format', async () => {
  const sides = [scanWith({ '=1+1': 'x' }), scanWith({ 'a\n\u001b[2J': 'x' })];
  const [table, jsonl, csv] = await Promise.all(
    ['table', 'jsonl', 'csv'].map((format) => compare([...sides, '--format', format])),
  );
  const x = sha256Hex('x');
  assert.equal(
    table.stdout,
    'only-a     =1+1  (same content in B as a\\n\\u001b[2J)\nonly-b     a\\n\\u001b[2J  (same content in A as =1+1)\n',
  );
  assert.deepEqual(jsonLines(jsonl.stdout)[0], {
    status: 'only-a',
    name: '=1+1',
    a: x,
    b: null,
    foundAs: 'a\n\u001b[2J',
  });
  assert.ok(csv.stdout.startsWith('status,name,a,b,found_as,'));
  assert.ok(csv.stdout.endsWith(`only-b,"a\n\u001b[2J",,${x},'=1+1,,,\n`));
});

test('a closed pipe does not turn a difference into exit code 0', async () => {
  const { code } = await compare([scanWith({ a: '1' }), scanWith({ a: '2' })], {
    onStart: (child) => child.stdout.destroy(),
  });
  assert.equal(code, 4);
});

test('a side may be on S3 or on standard input, but a bucket is no side', async () => {
  const list = `${sha256Hex('1')}  a\n`;
  s3.put('site', 'a', '1');
  s3.put('site', 'SUMS', list);
  s3.put('app', 'manifest.json', '{}');
  s3.bucket('results');
  assert.equal((await runCli(['hash', 's3://site', '--out', 's3://results/scan'], { env: s3.env })).code, 0);
  assert.equal((await compare(['s3://site/SUMS', 's3://results/scan'])).code, 0);
  assert.equal((await compare(['-', 's3://results/scan/', '--exclude', 'SUMS'], { input: list })).code, 0);
  for (const location of ['s3://site', 's3://site/nothing', 's3://app/']) {
    const { code, stdout, stderr } = await compare([location, 's3://results/scan', '--format', 'csv']);
    assert.deepEqual([code, stdout], [2, '']);
    assert.match(stderr, /scan them first with "bucketsum hash"/);
  }
});
