import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { compareKeys } from '../../lib/keys/order.ts';
import { readBatch, writeBatch } from '../../lib/scan/engine/batch.ts';
import { PartText } from '../../lib/scan/engine/part-text.ts';
import { formatHashed, parseHashed } from '../../lib/scan/format/rows.ts';
import { damaged, RUNS } from '../s3/fuzz.ts';
import { hashedFields, text } from './arbitrary-rows.ts';

const row = fc.record(hashedFields, { noNullPrototype: true });
const sortedRows = fc
  .uniqueArray(row, { selector: ({ key }) => key, maxLength: 6 })
  .map((rows) => rows.sort((a, b) => compareKeys(a.key, b.key)));
const linesOf = (rows) => rows.map((row) => `${formatHashed('data', row)}\n`).join('');

test('a part that stays text gives the rows, lines and places that were written', () => {
  const property = fc.property(sortedRows, text, fc.nat(6), (rows, other, cut) => {
    const part = new PartText(linesOf(rows));
    for (const [index, row] of rows.entries()) assert.deepEqual(part.rowAt(index), { bucket: 'data', ...row });
    assert.equal(part.rowAt(rows.length), undefined);
    for (const key of [other, ...rows.map(({ key }) => key)]) {
      assert.equal(part.countBefore(key), rows.filter((row) => compareKeys(row.key, key) < 0).length);
    }
    const first = Math.min(cut, rows.length);
    assert.equal(part.lines(first, rows.length), linesOf(rows.slice(first)));
  });
  fc.assert(property, RUNS);
});

test('a damaged part is read to its end or refused with a syntax error', () => {
  const parts = sortedRows.map((rows) => Buffer.from(linesOf(rows)));
  const property = fc.property(damaged(parts, ',"\n'), (bytes) => {
    try {
      const part = new PartText(String(bytes));
      let count = 0;
      while (part.rowAt(count)) count++;
      assert.equal(part.lines(0, count), String(bytes));
      assert.equal(count, parseHashed(bytes).length);
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
    }
  });
  fc.assert(property, RUNS);
});

const item = fc.tuple(row, sortedRows).map(([first, rest]) => {
  const following = { lines: Buffer.from(linesOf(rest)), objects: rest.length, bytes: 1, lastKey: rest.at(-1)?.key };
  return { key: first.key, size: first.size, row: first, ...(rest.length > 0 && { following }) };
});
const batches = fc
  .tuple(text, fc.array(item, { maxLength: 4 }))
  .map(([after, items]) => ({ range: { prefix: '', after }, items }));

async function written(batch) {
  const work = {
    location: 'work/',
    contents: undefined,
    write: async (_path, contents) => Object.assign(work, { contents }),
    read: async () => work.contents,
  };
  return { work, ...(await writeBatch(work, batch, 0)) };
}

test('a batch file gives back its items and their carried rows', async () => {
  const property = fc.asyncProperty(batches, async (batch) => {
    const { work, id } = await written(batch);
    assert.deepEqual(await readBatch(work, id), batch);
  });
  await fc.assert(property, RUNS);
});

test('a batch file with any changed byte is refused', async () => {
  const property = fc.asyncProperty(batches, fc.gen(), async (batch, generate) => {
    const { work, id } = await written(batch);
    const contents = generate(() => damaged(fc.constant(work.contents), '\n"0'));
    fc.pre(!contents.equals(work.contents));
    await assert.rejects(readBatch({ ...work, read: async () => contents }, id), /is damaged/);
  });
  await fc.assert(property, RUNS);
});
