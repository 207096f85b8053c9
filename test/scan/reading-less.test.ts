import assert from 'node:assert/strict';
import { appendFileSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import fc from 'fast-check';
import { seededRandom } from '../../bench/key-layouts.ts';
import { SharedSizeFinder, SizeSet } from '../../lib/scan/engine/shared-sizes.ts';
import { oddKeys } from '../helpers/odd-keys.ts';
import { assertDigests, readScan } from '../helpers/read-scan.ts';
import { startScanning } from '../helpers/scanning.ts';
import { tempFolder } from '../helpers/temp-folder.ts';

describe('a scan since another', () => {
  it('asks only for objects that are new or differ in size, ETag or date, and is whole by itself', async (t) => {
    const { data, scan } = await startScanning(t);
    const same = { etag: 'same', lastModified: new Date('2026-01-01T10:00:00.250Z') };
    for (const key of oddKeys) data.put(key, key);
    for (const key of ['grew', 'new-etag', 'new-date', 'deleted', 'kept']) data.put(key, 'before', same);
    data.put('was-denied', 'x', { ...same, denied: true });
    const first = await scan();
    data.put('grew', 'after, and longer', same);
    data.put('new-etag', 'after!', { ...same, etag: 'other' });
    data.put('new-date', 'after!', { ...same, lastModified: new Date('2026-01-01T10:00:01Z') });
    data.put('was-denied', 'x', same);
    data.put('added', 'x');
    data.delete('deleted');

    const second = await scan({ since: first.out });

    assert.deepEqual([second.gets, second.heads], [['added', 'grew', 'new-date', 'new-etag', 'was-denied'], []]);
    assert.equal(second.manifest.bytesRead, 1 + 17 + 6 + 6 + 1);
    rmSync(first.out, { recursive: true });
    assertDigests((await readScan(second.out)).hashed, data);
  });

  it('refuses a scan of another bucket, a missing one and a damaged one', async (t) => {
    const { s3, data, scan } = await startScanning(t);
    data.put('a', 'one');
    s3.put('other', 'a', 'one');
    const [other, first, out] = [await scan({ bucket: 'other' }), await scan(), tempFolder()];
    appendFileSync(join(first.out, first.manifest.files[0].path), 'x');

    await assert.rejects(scan({ since: other.out }, { out }), { name: 'UsageError', message: /is a scan of other/ });
    await assert.rejects(scan({ since: tempFolder() }, { out }), { name: 'UsageError', message: /no scan at/ });
    assert.deepEqual(readdirSync(out), []);
    await assert.rejects(scan({ since: first.out }), { name: 'UsageError', message: /damaged/ });
  });
});

describe('a stored checksum', () => {
  const fill = (data) => {
    data.put('whole', 'one', { checksum: 'FULL_OBJECT' });
    data.put('in-parts', 'two', { checksum: 'COMPOSITE' });
    data.put('none', 'three');
  };

  it('is taken if it covers the whole object, even an archived or an infrequently accessed one', async (t) => {
    const { data, scan } = await startScanning(t);
    fill(data);
    data.put('cold', 'four', { checksum: 'FULL_OBJECT', storageClass: 'DEEP_ARCHIVE' });
    data.put('dear', 'five', { checksum: 'FULL_OBJECT', storageClass: 'GLACIER_IR' });
    const { gets, heads, hashed } = await scan();
    assert.deepEqual(
      [gets, heads],
      [
        ['in-parts', 'none'],
        ['cold', 'dear', 'whole'],
      ],
    );
    assertDigests(hashed, data);
  });

  it('is not taken when reads are forced', async (t) => {
    const { data, scan } = await startScanning(t);
    fill(data);
    const { gets, heads } = await scan({ forceRead: true });
    assert.deepEqual([gets, heads], [['in-parts', 'none', 'whole'], []]);
  });

  it('gives way to a read, where one is allowed, if it has gone since the listing', async (t) => {
    const { s3, data, scan } = await startScanning(t);
    data.put('cheap', 'one', { checksum: 'FULL_OBJECT' });
    data.put('dear', 'two', { checksum: 'FULL_OBJECT', storageClass: 'STANDARD_IA' });
    s3.intercept(({ operation, key }, _response, proceed) => {
      if (operation === 'HeadObject') data.put(key, 'replaced', { storageClass: data.get(key).storageClass });
      proceed();
    });
    const { gets, hashed, reasons } = await scan();
    assert.deepEqual([gets, reasons], [['cheap'], { dear: 'excluded' }]);
    assertDigests(hashed, data, (key) => key === 'cheap');
  });
});

describe('a scan of candidates only', () => {
  it('reads the objects that share their size with any other, in whichever batch', async (t) => {
    const { data, scan } = await startScanning(t);
    for (let size = 1; size <= 30; size++) data.put(`m-${size}`, 'x'.repeat(size));
    data.put('a-twin', 'x'.repeat(9));
    data.put('z-same-size', 'y'.repeat(10));

    const { gets, manifest } = await scan({ onlyCandidates: true });

    assert.deepEqual(gets, ['a-twin', 'm-10', 'm-9', 'z-same-size']);
    assert.deepEqual(manifest.unhashed, { 'unique-size': 28 });
  });

  it('reads an old object once a new one has its size', async (t) => {
    const { data, scan } = await startScanning(t);
    data.put('old', 'text');
    const first = await scan({ onlyCandidates: true });
    data.put('new', 'text');
    assertDigests((await scan({ onlyCandidates: true, since: first.out })).hashed, data);
  });

  it('knows exactly which sizes are shared, small or huge', () => {
    const size = fc
      .tuple(fc.constantFrom(0, 2 ** 26 - 3, 2 ** 32 - 3, 5e13), fc.nat(6))
      .map(([base, step]) => base + step);
    const property = fc.property(fc.array(size, { maxLength: 40, size: 'max' }), (sizes) => {
      const census = new SharedSizeFinder();
      for (const one of sizes) census.add(one);
      const shared = SizeSet.fromBytes(census.shared.toBytes());
      for (const one of sizes) assert.equal(shared.has(one), sizes.indexOf(one) !== sizes.lastIndexOf(one));
    });
    fc.assert(property, { seed: 1, numRuns: 8 });
  });
});

it('reads the classes that charge for retrieval only when asked to, and otherwise names the flag', async (t) => {
  const { data, scan } = await startScanning(t);
  for (const storageClass of ['STANDARD_IA', 'ONEZONE_IA', 'GLACIER_IR', 'INTELLIGENT_TIERING']) {
    data.put(storageClass, 'text', { storageClass });
  }

  const { gets, unhashed } = await scan();

  assert.deepEqual(gets, ['INTELLIGENT_TIERING']);
  assert.equal(unhashed.length, 3);
  for (const { reason, detail } of unhashed)
    assert.match(`${reason} ${detail}`, /^excluded .*--include-infrequent-access/);
  assertDigests((await scan({ includeInfrequentAccess: true })).hashed, data);
});

it('does not claim to have seen what a filter left out', async (t) => {
  const { data, scan } = await startScanning(t);
  for (const key of ['a.pdf', 'b.txt']) data.put(key, key);
  const { gets, manifest } = await scan({ filter: { include: ['*.pdf'] } });
  assert.deepEqual([gets, manifest.objects, manifest.coverage.exhaustive], [['a.pdf'], 1, false]);
});

it('gives the same rows as a fresh scan, whatever was added, changed or deleted between unchanged objects', async (t) => {
  const { data, scan } = await startScanning(t);
  const keys = ['plain', 'a,b', 'q"q', 'line\nbreak', 'é😀'].flatMap((stem) =>
    [...'0123456789ab'].map((end) => stem + end),
  );
  const limits = { objects: 24, bytes: 1e6 };
  const random = seededRandom(1);
  let previous = await scan({}, { limits });
  for (const share of [1, 0, 0.05, 0.2, 0.5, 0.1]) {
    const written = [];
    for (const key of keys.filter(() => random() < share)) {
      if (random() < 0.2) data.delete(key);
      else written.push(data.put(key, `${random()}`) && key);
    }

    previous = await scan({ since: previous.out }, { limits });

    const fresh = await scan();
    assert.deepEqual([previous.gets, previous.hashed], [written.sort(), fresh.hashed]);
    assert.deepEqual(
      [previous.manifest.objects, previous.manifest.bytes],
      [fresh.manifest.objects, fresh.manifest.bytes],
    );
    assert.ok(previous.manifest.files.every(({ rows }) => rows <= limits.objects));
  }
});
