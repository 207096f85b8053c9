import assert from 'node:assert/strict';
import { test } from 'node:test';
import { keysOf, LAYOUTS } from '../../bench/key-layouts.ts';
import { SimulatedStore } from '../../bench/simulated-store.ts';
import { listed } from './listed.ts';

const PAGES = 400;
const options = { pageSize: 100, concurrency: 25 };

for (const name of ['uuid', 'days', 'bare-counter', 'hangul', 'zipf-numbers']) {
  test(`keeps its workers busy and wastes few requests on the layout ${name}`, async () => {
    const keys = keysOf(LAYOUTS[name], PAGES * options.pageSize);
    const store = new SimulatedStore(keys);
    assert.equal((await listed(store, options)).keys.length, keys.length);
    assert.ok(store.rounds < 1.6 * (PAGES / options.concurrency), `${store.rounds} rounds`);
    assert.ok(store.requests < 1.2 * PAGES, `${store.requests} requests`);
  });
}

for (const name of ['words', 'mixture', 'zipf-tenants']) {
  test(`stays parallel and frugal on the irregular layout ${name}`, async () => {
    const store = new SimulatedStore(keysOf(LAYOUTS[name], PAGES * options.pageSize));
    await listed(store, options);
    assert.ok(store.rounds < 2 * (PAGES / options.concurrency), `${store.rounds} rounds`);
    assert.ok(store.requests < 1.25 * PAGES, `${store.requests} requests`);
  });
}

test('lists in parallel under a given prefix that no cut point could otherwise hold', async () => {
  const prefix = '100% of\u0007 it/';
  const keys = keysOf(LAYOUTS.uuid, 10_000).map((id) => prefix + id);
  const store = new SimulatedStore(keys);
  assert.deepEqual((await listed(store, options, [{ prefix, after: '' }])).keys, keys);
  assert.ok(store.rounds < 10, `${store.rounds} rounds`);
});

test('lists folders in parallel', async () => {
  const store = new SimulatedStore(keysOf(LAYOUTS.uuid, 10_000).flatMap((id) => [`${id}/a`, `${id}/b`]));
  assert.equal((await listed(store, { ...options, delimiter: '/' })).folders.length, 10_000);
  assert.ok(store.rounds < 10, `${store.rounds} rounds`);
});

test('spends one request on a small bucket, and few on a medium one', async () => {
  for (const [name, layout] of Object.entries(LAYOUTS)) {
    const small = new SimulatedStore(keysOf(layout, 100));
    const medium = new SimulatedStore(keysOf(layout, 1000));
    await listed(small, { pageSize: 100 });
    await listed(medium, { pageSize: 100 });
    assert.equal(small.requests, 1, name);
    // A giant folder among random names suggests many more giants, which costs one whole wave of requests.
    assert.ok(medium.requests <= (name === 'giants-and-dwarfs' ? 96 : 64), `${name}: ${medium.requests} requests`);
  }
});
