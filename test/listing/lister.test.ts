import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { keysOf, LAYOUTS, seededRandom } from '../../bench/key-layouts.ts';
import { SimulatedStore } from '../../bench/simulated-store.ts';
import { rangeHolds, rangesOfPrefixes } from '../../lib/keys/ranges.ts';
import { listSpans } from '../../lib/listing/lister.ts';
import { connect } from '../../lib/s3/connect.ts';
import { startFakeS3 } from '../helpers/fake-s3.ts';
import { oddKeys } from '../helpers/odd-keys.ts';
import { inByteOrder, listed, oddStore, WHOLE_BUCKET } from './listed.ts';

const LETTERS = ['0', '1', '9', 'a', 'b', '/', '-', '%', ' ', '\u0001', 'é', '資', '\uff5e', '\u{1f600}', '\u{10ffff}'];
const uuids = keysOf(LAYOUTS.uuid, 5000);

const scenarios = fc.uniqueArray(fc.constantFrom(...LETTERS), { minLength: 2, maxLength: 7 }).chain((letters) => {
  const word = (minLength, maxLength) => fc.string({ unit: fc.constantFrom(...letters), minLength, maxLength });
  return fc.record({
    keys: fc.array(fc.oneof({ arbitrary: word(1, 7), weight: 30 }, fc.constantFrom(...oddKeys)), {
      maxLength: 400,
      size: 'max',
    }),
    prefixes: fc.array(word(0, 2), { maxLength: 3 }),
    borders: fc.array(word(1, 4), { maxLength: 6 }),
    delimiter: fc.option(word(1, 2), { nil: undefined, freq: 2 }),
    pageSize: fc.integer({ min: 1, max: 20 }),
    concurrency: fc.integer({ min: 1, max: 20 }),
    ignoresStartAfter: fc.nat(5).map((n) => n === 3),
    seed: fc.nat(),
  });
});

test('equals a sorted list for any keys, ranges, delimiter and page sizes', async () => {
  const property = fc.asyncProperty(scenarios, async (scenario) => {
    const { delimiter, pageSize, concurrency } = scenario;
    const random = seededRandom(scenario.seed);
    const keys = inByteOrder(scenario.keys);
    const ranges = rangesOfPrefixes(scenario.prefixes).flatMap(({ prefix }) => {
      const borders = inByteOrder(scenario.borders).map((border) => prefix + border);
      return ['', ...borders].map((after, i) => ({ prefix, after, upTo: borders[i] })).filter(() => random() < 0.8);
    });
    const store = oddStore(keys, (request, honest) =>
      honest({
        ...request,
        startAfter: scenario.ignoresStartAfter ? undefined : request.startAfter,
        pageSize: random() < 0.2 ? Math.floor(random() * pageSize) : pageSize,
      }),
    );

    const expected = { keys: [], folders: [] };
    for (const range of ranges) {
      for (const key of keys.filter((each) => each.startsWith(range.prefix))) {
        const end = delimiter ? key.indexOf(delimiter, range.prefix.length) : -1;
        const name = end < 0 ? key : key.slice(0, end + delimiter.length);
        if (rangeHolds(range, name)) expected[end < 0 ? 'keys' : 'folders'].push(name);
      }
    }
    assert.deepEqual(await listed(store, { delimiter, concurrency }, ranges), {
      keys: expected.keys,
      folders: inByteOrder(expected.folders),
    });
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

test('invents only cut points that are valid text, without control characters', async () => {
  const stems = ['', '50%/', 'bell\u0007/', '\u{10ffff}', '\ud7ff', 'k'.repeat(1019)];
  const keys = inByteOrder(stems.flatMap((stem) => uuids.slice(0, 1500).map((id) => stem + id.slice(0, 5))));
  const invented = [];
  const store = oddStore(keys, (request, honest) => {
    if (request.startAfter && !keys.includes(request.startAfter)) invented.push(request.startAfter);
    return honest(request);
  });

  assert.deepEqual((await listed(store, { pageSize: 100 })).keys, keys);
  assert.ok(invented.length > 10);
  for (const point of invented) {
    assert.ok(point.isWellFormed() && Buffer.byteLength(point) <= 1024);
    assert.doesNotMatch(point, /[\p{Cc}\p{Noncharacter_Code_Point}]/u);
  }
});

test('fills thousands of small gaps from shared pages', async () => {
  const ranges = uuids.flatMap((after, i) => (i % 2 ? [] : [{ prefix: '', after, upTo: uuids[i + 1] }]));
  const store = new SimulatedStore(uuids);
  const { keys } = await listed(store, {}, ranges);
  assert.deepEqual(
    keys,
    uuids.filter((_, i) => i % 2),
  );
  assert.ok(store.requests < ranges.length / 4, `${store.requests} requests`);
});

test('reads no further ahead of a slow caller than its concurrency', async () => {
  const store = new SimulatedStore(uuids);
  let taken = 0;
  for await (const _ of listSpans(store, { bucket: 'data', concurrency: 4, pageSize: 50 })(WHOLE_BUCKET)) {
    for (let turn = 0; turn < 20; turn++) await setImmediate();
    assert.ok(store.requests <= ++taken + 4);
    if (taken === 10) break;
  }
  assert.equal(taken, 10);
});

/** Answers the first request, leaves the others hanging, and lets a test fail them. */
function hangingReader() {
  const store = new SimulatedStore(uuids);
  const hanging = [];
  const list = (request) =>
    store.requests === 0 ? store.list(request) : new Promise((_, reject) => hanging.push({ ...request, reject }));
  return { hanging, spans: (signal?) => listSpans({ list }, { bucket: 'data', pageSize: 50 })(WHOLE_BUCKET, signal) };
}

function assertCancelled(hanging) {
  assert.ok(hanging.length > 1 && hanging.every(({ signal }) => signal.aborted));
}

test('cancels its requests when the caller stops', async () => {
  const { hanging, spans } = hangingReader();
  for await (const _ of spans()) break;
  assertCancelled(hanging);
});

test('throws the reason of an abort, and cancels its requests', async () => {
  const { hanging, spans } = hangingReader();
  const controller = new AbortController();
  await assert.rejects(async () => {
    for await (const _ of spans(controller.signal))
      void setImmediate().then(() => controller.abort(new Error('enough')));
  }, /enough/);
  assertCancelled(hanging);
});

test('throws the first error, and cancels the other requests', async () => {
  const { hanging, spans } = hangingReader();
  await assert.rejects(async () => {
    for await (const _ of spans()) for (const [i, { reject }] of hanging.entries()) reject(new Error(`failure ${i}.`));
  }, /failure 0\./);
  assertCancelled(hanging);
});

test('lists odd keys and folders over HTTP', async (t) => {
  const s3 = await startFakeS3();
  Object.assign(process.env, s3.env);
  const connection = await connect();
  t.after(async () => {
    connection.close();
    await s3.close();
  });
  const folders = uuids.filter((_, i) => i % 5 === 0).map((id) => `users/${id}/`);
  const keys = inByteOrder([...oddKeys, ...folders.flatMap((folder) => [`${folder}a`, `${folder}b`])]);
  for (const key of keys) s3.put('data', key, '');

  assert.deepEqual((await listed(connection.reader, { pageSize: 50 })).keys, keys);
  assert.deepEqual(await listed(connection.reader, { pageSize: 50, delimiter: '/' }, rangesOfPrefixes(['users/'])), {
    keys: [],
    folders,
  });
});
