import assert from 'node:assert/strict';
import { test } from 'node:test';
import { jsonLine } from '../../../lib/bulk/prune/plan/plan-format.ts';
import { CSV_HEADER, csvLines, OBJECT_FORMATS } from '../../../lib/reports/duplicates/text-formats.ts';
import { formatHashed } from '../../../lib/scan/format/rows.ts';
import { runCli } from '../../helpers/cli.ts';
import { startScanning } from '../../helpers/scanning.ts';
import { hashedRow } from '../../helpers/write-scan.ts';
import { keysIn, read, savedAgain } from './support.ts';

const { lines: jsonLines } = OBJECT_FORMATS.jsonl;
const { header: TABLE_HEADER, lines: tableLines } = OBJECT_FORMATS.table;
const willDelete = () => true;
const refusal = { name: 'UsageError', message: /line [\d,]+ names .*bucketsum prune/ };
const groupOf = (digit, size, copies, keys) => ({
  sha256: digit.repeat(64),
  size,
  copies,
  offset: 0,
  members: keys.map((key) => ({ bucket: 'data', key, lastModified: '2024-01-02T03:04:05.000Z' })),
});
const whole = [groupOf('a', 50, 3, ['a/1', 'b/1', 'c/1']), groupOf('b', 70, 2, ['a/2', 'b/2'])];
const withoutKeys = (...keys) =>
  whole.map((group) => ({ ...group, members: group.members.filter(({ key }) => !keys.includes(key)) }));

const csv = (groups) => CSV_HEADER + groups.map(csvLines).join('');
const cellsOf = (groups) =>
  csv(groups)
    .trim()
    .split('\n')
    .map((line) => line.split(','));
const joined = (rows, separator = ',') => rows.map((cells) => `${cells.join(separator)}\n`).join('');
const columns = (groups, ...kept) => cellsOf(groups).map((cells) => kept.map((at) => cells[at]));

function psqlTable(groups): string {
  const [, ...rows] = columns(groups, 0, 2, 5);
  const body = rows.map(([sha256, copies, key]) => ` ${sha256} | ${copies.padStart(6)} | ${key}\n`).join('');
  return ` ${'encode'.padEnd(64)} | copies | key \n${'-'.repeat(66)}+--------+-----\n${body}(${rows.length} rows)\n\n`;
}

function psqlExpanded(groups): string {
  return columns(groups, 0, 2, 5)
    .slice(1)
    .map(
      ([sha256, copies, key], at) =>
        `-[ RECORD ${at + 1} ]--\nsha256 | \\x${sha256}\ncopies | ${copies}\nkey    | ${key}\n`,
    )
    .join('');
}

const reports = {
  CSV: [csv],
  'JSON Lines': [(groups) => groups.map(jsonLines).join('')],
  'CSV with --keys-column': [csv, { column: 'key' }],
  'CSV split as lines': [csv, { column: '6', format: 'lines' }],
  'CSV without its header': [(groups) => joined(cellsOf(groups).slice(1)), { column: '6' }],
  'CSV sorted with its header': [(groups) => joined(cellsOf(groups).sort()), { column: '6' }],
  'CSV from Excel': [(groups) => joined(cellsOf(groups), ';').replace(/;50;3;/g, ';5,00E+01;3,00;')],
  'rows in the order of keys': [
    (groups) => joined([['Key', 'SHA-256', 'Copies'], ...columns(groups, 5, 0, 2).slice(1).sort()]),
  ],
  'a stray character after a digest': [(groups) => csv(groups).replace(',50,', '*,50,')],
  'repeated rows': [(groups) => csv(groups) + csv(groups)],
  'URIs beside keys': [(groups) => csv(groups) + csv(groups).replaceAll(',data,', ',data,s3://data/')],
  'no copies column': [(groups) => joined(columns(groups, 0, 1, 3, 5))],
  'no sha256 column': [(groups) => joined(columns(groups, 1, 2, 5))],
  "psql's table": [psqlTable],
  "psql's expanded display": [psqlExpanded],
};

for (const [name, [write, flags]] of Object.entries(reports)) {
  test(`a report as ${name} may be deleted only if a copy of each group is left`, async () => {
    const named = async (groups, options) =>
      [...new Set(await keysIn(write(groups), { ...flags, ...options }))].filter((key) => key !== 'key').sort();
    for (const bytes of Object.values(savedAgain(write(whole)))) {
      await assert.rejects(read(bytes, { ...flags, willDelete }), refusal);
    }
    await assert.rejects(named(withoutKeys('a/1'), { willDelete }), /“a\/2”, and all 2 copies/);
    assert.deepEqual(await named(withoutKeys('a/1', 'a/2'), { willDelete }), ['b/1', 'b/2', 'c/1']);
    assert.equal((await named(whole, { willDelete: (key) => !key.startsWith('a/') })).length, 5);
    assert.equal((await named(whole, {})).length, 5);
  });
}

test('digests without a count are refused where most keys share one', async () => {
  await assert.rejects(read(joined(columns(whole, 0, 5)), { willDelete }), /may be every copy.*bucketsum prune/);
  await assert.rejects(read(joined(columns(whole, 0, 2, 5).slice(1), '|'), { willDelete, column: '3' }), refusal);

  const rows = [...'1123456'].map((digit, at) => [digit.repeat(64), `k${at}`]);
  assert.equal((await keysIn(joined([['sha256', 'key'], ...rows]), { willDelete })).length, 7);
});

test("a scan's rows are no report of duplicates", async () => {
  const rows = ['a', 'b'].map((key) => ({ ...hashedRow('same'), key }));
  for (const line of [(row) => formatHashed('data', row), JSON.stringify]) {
    assert.deepEqual(await keysIn(rows.map((row) => `${line(row)}\n`).join(''), { willDelete }), ['a', 'b']);
  }
});

test('finds a whole group among more rows than are sorted in memory', async () => {
  const count = 30_000;
  const row = (folder, at) => `${at.toString(16).padStart(64, '0')},2,${folder}/${at}\n`;
  const text = `sha256,copies,key\n${Array.from({ length: count }, (_, at) => row('a', at)).join('')}`;
  assert.equal((await keysIn(text, { willDelete })).length, count);
  await assert.rejects(read(text + row('b', 7), { willDelete }), /line 9 names “a\/7”/);
});

test('no flag makes the table, the HTML report, a plan or its log a list to delete', async () => {
  const copy = (key) => ({ bucket: 'data', key, etag: 'e' });
  const removal = { remove: copy('b/1'), keep: copy('a/1'), size: 50, sha256: 'a'.repeat(64) };
  const files = [
    TABLE_HEADER + whole.map(tableLines).join(''),
    whole.map(tableLines).join(''),
    '<!doctype html>\n<html>\na/1\nb/1\n',
    jsonLine({ format: 'bucketsum-prune-plan', keep: 'oldest' }) + jsonLine(removal),
    jsonLine({ at: '2024-01-02', outcome: 'deleted', ...removal }),
  ];
  for (const file of files) {
    for (const flags of [
      {},
      { format: 'lines' },
      { format: 'psql' },
      { column: 'keep' },
      { separator: ' ', column: '2' },
    ]) {
      await assert.rejects(read(file, { ...flags, willDelete }), { name: 'UsageError', message: /bucketsum prune/ });
    }
  }
});

test('rm takes a whole report only if its folder or a glob spares a copy', async (t) => {
  const { s3, data } = await startScanning(t);
  for (const { key } of whole.flatMap(({ members }) => members)) data.put(key, 'x');
  const rm = (...args) => runCli(['rm', ...args, '--keys', '-', '--yes'], { env: s3.env, input: csv(whole) });

  const refused = await rm('s3://data', '--whole-bucket', '--exclude', 'c/**');
  assert.deepEqual([refused.code, data.size], [2, 5]);
  assert.match(refused.stderr, /bucketsum prune/);
  assert.deepEqual([(await rm('s3://data/b')).code, data.size], [0, 3]);
  assert.deepEqual([(await rm('s3://data', '--whole-bucket', '--exclude', 'a/**')).code, data.size], [0, 2]);
});
