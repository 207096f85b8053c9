import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { RecordSorter } from '../../lib/support/record-sort.ts';
import { RUNS } from '../s3/fuzz.ts';

test('sorts records of any size by key, and keeps the order of equal ones', async () => {
  const key = fc.oneof(fc.nat(3), fc.maxSafeNat(), fc.constantFrom(2 ** 31, 2 ** 32, 2 ** 44, Number.MAX_SAFE_INTEGER));
  const length = fc.oneof({ arbitrary: fc.nat(40), weight: 9 }, fc.constantFrom(2 ** 15 - 18, 2 ** 15 - 12, 70_000));
  const options = fc.record({ runBytes: fc.constantFrom(1, 100, 1e5, 1e7), fanIn: fc.constantFrom(2, 3, 512) });
  const records = fc.array(fc.record({ key, length }), { maxLength: 80, size: 'max' });
  const property = fc.asyncProperty(records, options, async (specs, limits) => {
    const added = specs.map(({ key, length }, at) => [key, `${at};`.repeat(length).slice(0, length)]);
    const sorter = new RecordSorter(limits);
    for (const [key, text] of added) sorter.add(key, Buffer.from(`<${text}>`), 1, text.length + 1);
    const [sorted, found] = [await sorter.sorted(), []];
    for (let record = sorted.next(); record; record = sorted.next()) {
      found.push([record.key, record.bytes.toString('utf8', record.start, record.end)]);
    }
    sorter.close();
    assert.deepEqual(
      found,
      added.toSorted(([a], [b]) => a - b),
    );
  });
  await fc.assert(property, RUNS);
});

test('says what to do if it cannot write its file', (t) => {
  const { TMPDIR } = process.env;
  t.after(() => (TMPDIR === undefined ? delete process.env.TMPDIR : Object.assign(process.env, { TMPDIR })));
  process.env.TMPDIR = '/absent';
  assert.throws(() => new RecordSorter({ runBytes: 1 }).add(1, Buffer.from('x'), 0, 1), /name another with TMPDIR/);
});
