import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { parseBucketRows, RowCursor } from '../../lib/scan/format/row-cursor.ts';
import { formatHashed } from '../../lib/scan/format/rows.ts';
import { damaged, RUNS } from '../s3/fuzz.ts';
import { hashedFields, text } from './arbitrary-rows.ts';

const row = fc.record({ bucket: text, ...hashedFields }, { noNullPrototype: true });
const rows = fc.array(row, { minLength: 1, maxLength: 4 });
const partOf = (some) => Buffer.from(some.map((row) => `${formatHashed(row.bucket, row)}\n`).join(''));

function readAll(part) {
  const [row, found] = [new RowCursor(), []];
  for (let start = 0; start < part.length; ) {
    const end = row.read(part, start);
    assert.ok(end > start && end <= part.length);
    found.push({ lead: row.lead, size: row.size, text: part.toString('utf8', start, end) });
    start = end;
  }
  return found;
}

test('reads back what was written', () => {
  const property = fc.property(rows, (written) => {
    const found = readAll(partOf(written));
    assert.deepEqual(
      found.map(({ lead, size }) => [lead, size]),
      written.map(({ sha256, size }) => [Number.parseInt(sha256.slice(0, 13), 16), size]),
    );
    assert.deepEqual(
      found.flatMap(({ text }) => parseBucketRows(text)),
      written,
    );
    assert.deepEqual(parseBucketRows(partOf(written).toString()), written);
  });
  fc.assert(property, RUNS);
});

test('always comes to an end on damaged rows, and throws only a syntax error', () => {
  const property = fc.property(damaged(rows.map(partOf), ',"\n'), (part) => {
    try {
      for (const { text } of readAll(part)) assert.ok(text.endsWith('\n') && parseBucketRows(text).length > 0);
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
    }
  });
  fc.assert(property, RUNS);
});
