import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { keysOf, LAYOUTS } from '../../bench/key-layouts.ts';
import { compareKeys } from '../../lib/keys/order.ts';
import { listSerially } from '../../lib/listing/cursor.ts';
import { probeRanges } from '../../lib/listing/probe.ts';
import { inByteOrder, listed, oddStore, WHOLE_BUCKET } from './listed.ts';

const keys = keysOf(LAYOUTS.uuid, 5000);
const options = { pageSize: 50 };
const PAGES = 100;

const withToken = (page, token) => (page.nextToken === undefined ? page : { ...page, nextToken: token });

function assertRefused(store, message, listOptions = options, ranges?) {
  return assert.rejects(listed(store, listOptions, ranges), { name: 'BucketsumError', message });
}

test('pages plainly when start-after is ignored', async () => {
  const store = oddStore(keys, (request, honest) => honest({ ...request, startAfter: undefined }));
  assert.deepEqual((await listed(store, options)).keys, keys);
  assert.ok(store.requests < PAGES * 1.3, `${store.requests} requests`);
});

test('serves many ranges in one pass when start-after is ignored', async () => {
  const store = oddStore(keys, (request, honest) => honest({ ...request, startAfter: undefined }));
  const ranges = keys.flatMap((after, i) => (i % 10 ? [] : [{ prefix: '', after, upTo: keys[i + 1] }]));
  assert.deepEqual(
    (await listed(store, options, ranges)).keys,
    keys.filter((_, i) => i % 10 === 1),
  );
  assert.ok(store.requests < PAGES * 2, `${store.requests} requests`);
});

test('stays parallel when every page repeats the key that it starts after', async () => {
  const store = oddStore(keys, (request, honest) => {
    const own = request.continuationToken ?? keys.indexOf(request.startAfter) + 1;
    return honest(own ? { ...request, continuationToken: String(Number(own) - 1) } : request);
  });
  assert.deepEqual((await listed(store, options, [{ prefix: '', after: keys[0] }])).keys, keys.slice(1));
  assert.ok(store.rounds < PAGES / 5, `${store.rounds} rounds`);
});

for (const [fault, twist] of Object.entries({
  'is always the same': (request, honest) => withToken(honest(request), '50'),
  'goes round in a cycle': (request, honest) => {
    const page = honest(request);
    return page.nextToken === '250' ? withToken(page, '50') : page;
  },
})) {
  test(`goes on by start-after when the token ${fault}`, async () => {
    const few = keys.slice(0, 400);
    const store = oddStore(few, twist);
    assert.deepEqual((await listed(store, { ...options, concurrency: 1 })).keys, few);
  });
}

test('refuses a store whose tokens lead back to the start', async () => {
  const store = oddStore(keys, (request, honest) => honest({ ...request, continuationToken: undefined }));
  await assertRefused(store, /repeats keys/);
});

test('fails when neither tokens nor start-after lead on', async () => {
  const store = oddStore(keys, (request, honest) =>
    honest({ ...request, startAfter: '', continuationToken: undefined }),
  );
  await assertRefused(store, /s3:\/\/data\/.*repeating a continuation token/);
});

test('fails on empty pages without end', async () => {
  let count = 0;
  await assertRefused({ list: async () => ({ objects: [], folders: [], nextToken: 'same' }) }, /repeating/);
  await assertRefused({ list: async () => ({ objects: [], folders: [], nextToken: `${count++}` }) }, /empty pages/);
});

test('sorts an unordered listing of one page, and refuses a longer one', async () => {
  const backwards = (request, honest) => {
    const page = honest(request);
    return { ...page, objects: page.objects.toReversed() };
  };
  assert.deepEqual((await listed(oddStore(keys.slice(0, 50), backwards), options)).keys, keys.slice(0, 50));
  await assertRefused(oddStore(keys, backwards), /byte order/);
});

test('refuses pages that are each in order but overlap', async () => {
  const dealt = [0, 1].flatMap((hand) => keys.slice(0, 100).filter((_, i) => i % 2 === hand));
  await assertRefused(
    oddStore(dealt, (request, honest) => honest(request)),
    /byte order/,
    { ...options, concurrency: 1 },
  );
});

test('refuses UTF-16 order', async () => {
  const wide = inByteOrder(['a', '\uff5e', '\uff5f', '\u{1f600}']).sort();
  await assertRefused(
    oddStore(wide, (request, honest) => honest(request)),
    /byte order/,
    { pageSize: 3 },
  );
});

test('refuses a store that ignores the prefix', async () => {
  const store = oddStore(keys, (request, honest) => honest({ ...request, prefix: '' }));
  await assertRefused(store, /ignores the prefix/, options, [{ prefix: 'f', after: '' }]);
});

test('goes on with start-after when a truncated page has no token, and fails if that is ignored too', async () => {
  const tokenless = (request, honest) => withToken(honest(request), '');
  assert.deepEqual((await listed(oddStore(keys, tokenless), options)).keys, keys);
  const stuck = oddStore(keys, (request, honest) => tokenless({ ...request, startAfter: undefined }, honest));
  await assertRefused(stuck, /without a continuation token/);
  await assertRefused(
    oddStore(keys, () => ({ objects: [], folders: [], nextToken: '' })),
    /without a continuation token/,
  );
});

function decodedIfValid(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

const SECOND_DECODINGS = {
  'decodes ASCII escapes again': (text) => text.replace(/%[0-7][\da-f]/gi, decodeURIComponent),
  'also reads a plus as a space': (text) => text.replace(/%[0-7][\da-f]/gi, decodeURIComponent).replaceAll('+', ' '),
  'decodes all escapes again, unless one is malformed': decodedIfValid,
};

test('loses no key from any start, whether a store decodes start-after once or twice', async () => {
  const name = fc.string({
    unit: fc.constantFrom('%25', '%7A', '%20', '%C3%A9', '%', '+', '/', '2', 'a', 'z'),
    minLength: 1,
    maxLength: 5,
  });
  const world = [
    fc.constantFrom('', 'p/', 'p%25/', 'p%20', 'p%25', 'p%20/', 'p%251/', 'p+/', 'p%/', 'p%'),
    fc.array(name, { maxLength: 60, size: 'max' }),
    name,
    fc.boolean(),
    fc.constantFrom(String, ...Object.values(SECOND_DECODINGS)),
  ];
  const property = fc.asyncProperty(...world, async (prefix, names, start, startExists, decode) => {
    const after = prefix + start;
    const all = inByteOrder([...names.map((rest) => prefix + rest), ...(startExists ? [after] : []), 'zz']);
    const store = oddStore(all, (request, honest) =>
      honest({ ...request, pageSize: 4, startAfter: decode(request.startAfter ?? '') }),
    );
    const expected = all.filter((key) => key.startsWith(prefix) && compareKeys(key, after) > 0);
    assert.deepEqual((await listed(store, { pageSize: 4 }, [{ prefix, after }])).keys, expected);
    const plainly = await Array.fromAsync(listSerially(store, { bucket: 'data', prefix, after }));
    assert.deepEqual(
      plainly.map(({ key }) => key),
      expected,
    );
  });
  await fc.assert(property, { seed: 1, numRuns: 1500 });
});

test('stays parallel below a prefix that holds an escape, and resumes among such keys without starting over', async () => {
  const escaped = keys.map((key) => `a%20b/${key}`);
  const store = oddStore(escaped, (request, honest) => honest(request));
  assert.deepEqual((await listed(store, options, [{ prefix: 'a%20b/', after: '' }])).keys, escaped);
  assert.ok(store.rounds < PAGES / 5, `${store.rounds} rounds`);
  store.requests = 0;
  assert.deepEqual((await listed(store, options, [{ prefix: '', after: escaped.at(-10) }])).keys, escaped.slice(-9));
  assert.equal(store.requests, 2);
});

const escapedLayouts = Object.keys(LAYOUTS).filter((name) => name.startsWith('encoded-'));

for (const name of escapedLayouts) {
  test(`lists ${name} in parallel, also from the ranges of a probe`, async () => {
    const escaped = keysOf(LAYOUTS[name], 20_000);
    const store = oddStore(escaped, (request, honest) => honest(request));
    assert.deepEqual((await listed(store, { pageSize: 100 })).keys, escaped);
    assert.ok(store.rounds < 20, `${store.rounds} rounds`);

    const ranges = await probeRanges(store, { bucket: 'data', ranges: WHOLE_BUCKET, count: 4 });
    assert.ok(ranges.length > 2);
    store.requests = 0;
    const shards = await Promise.all(ranges.map((range) => listed(store, { concurrency: 1 }, [range])));
    assert.deepEqual(
      shards.flatMap((shard) => shard.keys),
      escaped,
    );
    assert.ok(store.requests <= 20 + 2 * ranges.length, `${store.requests} requests`);
  });
}

for (const [quirk, decode] of Object.entries(SECOND_DECODINGS)) {
  test(`loses no URL-encoded key on a store that ${quirk}`, async () => {
    for (const name of escapedLayouts) {
      const escaped = keysOf(LAYOUTS[name], 600);
      const store = oddStore(escaped, (request, honest) =>
        honest({ ...request, startAfter: decode(request.startAfter ?? '') }),
      );
      assert.deepEqual((await listed(store, options)).keys, escaped, name);
    }
  });
}

test('invents no start with a percent sign once the store has refused one', async () => {
  const escaped = keysOf(LAYOUTS['encoded-folder'], 600);
  let refused = 0;
  const store = oddStore(escaped, (request, honest) => honest(request));
  const list = async (request) => {
    if (request.startAfter?.includes('%')) throw new Error(`Refusal ${++refused}`);
    return store.list(request);
  };
  assert.deepEqual((await listed({ list }, options)).keys, escaped);
  assert.equal(refused, 1);
});

test('uses no start-after of a store that is known to mishandle it', async () => {
  const store = oddStore(keys, (request, honest) => ({
    ...(request.startAfter ? { objects: [], folders: [] } : honest(request)),
    needsTokens: true,
  }));
  assert.deepEqual((await listed(store, options)).keys, keys);
  assert.equal(store.requests, PAGES + 1);
  assert.deepEqual((await listed(store, options, [{ prefix: '', after: keys[70] }])).keys, keys.slice(71));
});
