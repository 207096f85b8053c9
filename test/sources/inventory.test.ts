import assert from 'node:assert/strict';
import { hash, randomBytes } from 'node:crypto';
import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { after, describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { compareKeys } from '../../lib/keys/order.ts';
import { rangeHolds, rangesOfPrefixes } from '../../lib/keys/ranges.ts';
import { connect } from '../../lib/s3/connect.ts';
import { bucketOfInventory, openInventory } from '../../lib/sources/inventory/open-inventory.ts';
import { entriesOf } from '../../lib/sources/open-source.ts';
import { startFakeS3 } from '../helpers/fake-s3.ts';
import { oddKeys } from '../helpers/odd-keys.ts';
import {
  deliverInventory,
  inventoryCsv,
  inventoryFiles,
  MANIFEST_KEY,
  saveInventory,
} from '../helpers/write-inventory.ts';
import { RUNS } from '../s3/fuzz.ts';

const s3 = await startFakeS3();
const connection = await connect({ endpointUrl: s3.endpoint });
after(() => {
  connection.close();
  return s3.close();
});

const DATE = '2026-01-02T03:04:05.000Z';
const everything = rangesOfPrefixes([]);
const plain = (keys) => inventoryCsv(keys.map((key) => ['data', key, 1, 'STANDARD']));
const local = (dataFiles, fields) => saveInventory(inventoryFiles(dataFiles, fields));
const keysOf = ({ objects }) => objects.map(({ key }) => key);

async function read(inventory: string, spec = {}) {
  const notices = [];
  const source = { bucket: 'data', prefixes: [], inventory, ...spec };
  const entries = await Array.fromAsync(entriesOf(connection, source, { onNotice: (text) => notices.push(text) }));
  return {
    objects: entries.flatMap(({ objects }) => objects),
    unavailable: entries.flatMap(({ unavailable = [] }) => unavailable),
    notices: notices.join('\n'),
  };
}

function parquet(columns: Record<string, [string, unknown[]]>, options = {}) {
  const columnData = Object.entries(columns).map(([name, [type, data]]) => ({ name, type, data }));
  const fileSchema = `message s3.inventory { ${columnData.map(({ name }) => `optional binary ${name} (STRING);`).join(' ')}}`;
  return [[Buffer.from(parquetWriteBuffer({ columnData, ...options }))], { fileFormat: 'Parquet', fileSchema }];
}

describe('rows', () => {
  test('CSV keys are exact, and a local inventory needs no request', async () => {
    s3.requests.length = 0;
    const manifest = local([plain(oddKeys.slice(0, 9)), plain([]), plain(oddKeys.slice(9))]);
    assert.deepEqual(keysOf(await read(manifest)), oddKeys);
    assert.equal(await bucketOfInventory(connection, manifest), 'data');
    assert.deepEqual(s3.requests, []);
  });

  test('columns follow the schema, and only current versions count', async () => {
    const fileSchema =
      'Bucket, Key, IsLatest, IsDeleteMarker, ChecksumAlgorithm, ETag, Novel, StorageClass, LastModifiedDate, Size';
    const rows = [
      ['data', 'whole', true, false, 'SHA256', 'aa', 'x"",""y', 'GLACIER', DATE, 5e12],
      ['data', 'whole', false, false, '', 'old', '', 'STANDARD', DATE, 1],
      ['data', 'parts', true, false, 'SHA256', 'bb-2', '', 'STANDARD', DATE, 0],
      ['data', 'deleted', true, true, '', '', '', '', DATE, ''],
    ];
    assert.deepEqual((await read(local([inventoryCsv(rows)], { fileSchema }))).objects, [
      { key: 'whole', size: 5e12, etag: 'aa', lastModified: DATE, storageClass: 'GLACIER', hasSha256: true },
      { key: 'parts', size: 0, etag: 'bb-2', lastModified: DATE, storageClass: 'STANDARD' },
    ]);
  });

  for (const codec of ['SNAPPY', 'GZIP']) {
    test(`Parquet keys are raw, across row groups, with ${codec}`, async () => {
      const keys = [...oddKeys, '\ufeffmark', 'a+b%20c', 'earlier'];
      const each = (value) => keys.map(() => value);
      const columns = {
        key: ['STRING', keys],
        bucket: ['STRING', each('data')],
        novel: ['STRING', each('x')],
        is_latest: ['BOOLEAN', keys.map((key) => key !== 'earlier')],
        size: ['INT64', each(5_000_000_000n)],
        last_modified_date: ['TIMESTAMP', each(new Date(DATE))],
        e_tag: ['STRING', each(null)],
        storage_class: ['STRING', each('GLACIER')],
      };
      const files = inventoryFiles(...parquet(columns, { rowGroupSize: 7, codec, compressors: { GZIP: gzipSync } }));
      assert.deepEqual(
        (await read(deliverInventory(s3, files))).objects,
        keys.slice(0, -1).map((key) => ({ key, size: 5e9, etag: '', lastModified: DATE, storageClass: 'GLACIER' })),
      );
    });
  }

  test('a large Parquet row group gives every row once', async () => {
    const keys = Array.from({ length: 60_001 }, (_, index) => `k${index}`);
    const columns = {
      bucket: ['STRING', keys.map(() => 'data')],
      key: ['STRING', keys],
      size: ['INT64', keys.map((_, index) => BigInt(index))],
    };
    const { objects } = await read(local(...parquet(columns, { rowGroupSize: 1e6, pageSize: 30_000 })));
    assert.equal(objects.length, keys.length);
    assert.ok(objects.every(({ key, size }, index) => key === keys[index] && size === index));
  });

  test('Parquet columns stay in step, wherever their pages and row groups end', async () => {
    const row = fc.tuple(fc.constantFrom(...oddKeys), fc.nat(), fc.constantFrom('STANDARD', 'GLACIER', null));
    const layout = fc.record({
      rowGroupSize: fc.integer({ min: 1, max: 40 }),
      pageSize: fc.integer({ min: 1, max: 200 }),
    });
    const property = fc.asyncProperty(fc.array(row, { minLength: 1, maxLength: 40 }), layout, async (rows, options) => {
      const columns = {
        bucket: ['STRING', rows.map(() => 'data')],
        key: ['STRING', rows.map(([key]) => key)],
        size: ['INT64', rows.map(([, size]) => BigInt(size))],
        storage_class: ['STRING', rows.map(([, , storageClass]) => storageClass)],
      };
      const { objects } = await read(local(...parquet(columns, options)));
      assert.deepEqual(
        objects.map(({ key, size, storageClass }) => [key, size, storageClass]),
        rows.map(([key, size, storageClass]) => [key, size, storageClass ?? 'UNKNOWN']),
      );
    });
    await fc.assert(property, RUNS);
  });

  test('without Size, S3 describes the keys', async () => {
    s3.put('data', 'here', 'abc');
    const file = inventoryCsv([
      ['data', 'here'],
      ['data', 'gone'],
    ]);
    const { objects, unavailable, notices } = await read(local([file], { fileSchema: 'Bucket, Key' }));
    assert.deepEqual(
      objects.map(({ key, size }) => [key, size]),
      [['here', 3]],
    );
    assert.deepEqual(unavailable, [{ key: 'gone', reason: 'missing' }]);
    assert.match(notices, /no Size field/);
  });

  test('without StorageClass, the class is unknown and the user is told', async () => {
    const { objects, notices } = await read(
      local([inventoryCsv([['data', 'a', 2]])], { fileSchema: 'Bucket, Key, Size' }),
    );
    assert.deepEqual(objects, [{ key: 'a', size: 2, etag: '', lastModified: '', storageClass: 'UNKNOWN' }]);
    assert.match(notices, /no StorageClass field.*retrieval fees/);
  });

  test('prefixes narrow it', async () => {
    const manifest = local([plain(['c/1', 'a', 'a/1', 'b/1', 'd'])]);
    assert.deepEqual(keysOf(await read(manifest, { prefixes: ['c/', 'a/'] })), ['c/1', 'a/1']);
  });
});

describe('spans', () => {
  test('tile any range with its keys in order, from one reading of the files', async (t) => {
    const keys = [...new Set([...oddKeys, ...Array.from({ length: 4200 }, (_, n) => `${'abc'[n % 3]}/${n}`)])];
    const files = inventoryFiles([plain(keys), plain(keys.slice(100, 1500))]);
    const source = await openInventory(connection, deliverInventory(s3, files), { bucket: 'data', ranges: everything });
    t.after(source.close);
    assert.equal(source.observedAt, '2026-01-31T01:00:00.000Z');
    assert.equal(source.fingerprint, hash('sha256', files.get(MANIFEST_KEY)));
    s3.requests.length = 0;
    keys.sort(compareKeys);
    const bound = fc.oneof(fc.constantFrom(...keys), fc.constantFrom(keys[999], keys[1999], keys.at(-1), 'b', 'b/2x'));
    const check = async (prefix, bounds, isOpenBelow, isOpenAbove) => {
      const [low, high] = bounds.toSorted(compareKeys);
      const range = { prefix, after: isOpenBelow ? '' : low, upTo: isOpenAbove ? undefined : high };
      const spans = await Array.fromAsync(source.spans([range]));
      assert.deepEqual(
        spans.flatMap(keysOf),
        keys.filter((key) => rangeHolds(range, key)),
      );
      assert.deepEqual(
        [...spans.map((span) => span.range.after), range.upTo],
        [range.after, ...spans.map((span) => span.range.upTo)],
      );
      assert.ok(spans.every((span) => keysOf(span).every((key) => rangeHolds(span.range, key))));
    };
    const prefix = fc.constantFrom('', 'a/', 'b/', 'c/1', 'none');
    const bounds = fc.uniqueArray(bound, { minLength: 2, maxLength: 2 });
    await fc.assert(fc.asyncProperty(prefix, bounds, fc.boolean(), fc.boolean(), check), { seed: 4, numRuns: 80 });
    assert.equal(s3.requestsOf('GetObject').length, 2);
  });

  test('keep only the opened ranges, and the newer of a repeated key', async (t) => {
    const rows = [
      ['data', 'a/x', 1, DATE],
      ['data', 'a/x', 2, '2026-01-03T00:00:00.000Z'],
      ['data', 'b', 3, DATE],
    ];
    const manifest = local([inventoryCsv(rows)], { fileSchema: 'Bucket, Key, Size, LastModifiedDate' });
    const source = await openInventory(connection, manifest, { bucket: 'data', ranges: rangesOfPrefixes(['a/']) });
    t.after(source.close);
    const spans = await Array.fromAsync(source.spans(everything));
    assert.deepEqual(
      spans.flatMap(({ objects }) => objects.map(({ key, size }) => [key, size])),
      [['a/x', 2]],
    );
  });

  test('of an empty inventory still cover the range', async (t) => {
    const source = await openInventory(connection, local([]), { bucket: 'data', ranges: everything });
    t.after(source.close);
    assert.deepEqual(await Array.fromAsync(source.spans(everything)), [{ range: everything[0], objects: [] }]);
  });
});

describe('manifests', () => {
  const savedAgain = {
    'a byte-order mark': (text) => `\ufeff${text}`,
    CRLF: (text) => `${text}\n`.replaceAll('\n', '\r\n'),
    'UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
    'big-endian UTF-16 without a mark': (text) => Buffer.from(text, 'utf16le').swap16(),
  };
  for (const [form, save] of Object.entries(savedAgain)) {
    test(`saved with ${form} read the same`, async () => {
      const manifest = local([plain(['a'])]);
      for (const path of [manifest, manifest.replace('json', 'checksum')])
        writeFileSync(path, save(readFileSync(path, 'utf8')));
      assert.deepEqual(keysOf(await read(manifest)), ['a']);
    });
  }

  test('find data files beside them by name, and otherwise on S3', async () => {
    const files = inventoryFiles([plain(['beside']), plain(['remote'])]);
    const manifest = saveInventory(files);
    deliverInventory(s3, files);
    renameSync(join(dirname(manifest), '../data/0.gz'), join(dirname(manifest), '0.gz'));
    rmSync(join(dirname(manifest), '../data/1.gz'));
    const result = await read(manifest);
    assert.deepEqual(keysOf(result), ['beside', 'remote']);
    assert.match(result.notices, /1 of 2 data files from s3:\/\/reports/);
  });

  test('on S3 without a checksum get a notice', async () => {
    const manifest = deliverInventory(s3, inventoryFiles([plain(['a'])]));
    assert.doesNotMatch((await read(manifest)).notices, /still be writing/);
    s3.bucket('reports').delete(MANIFEST_KEY.replace('json', 'checksum'));
    assert.match((await read(manifest)).notices, /still be writing/);
  });

  const rewritten = (change) => {
    const manifest = local([]);
    writeFileSync(manifest, change(readFileSync(manifest, 'utf8')));
    return manifest;
  };
  const file = { key: 'a', size: 1, MD5checksum: '0'.repeat(32) };
  const refusals = [
    [() => local([], { fileFormat: 'ORC' }), /in ORC.*Choose CSV or Parquet/],
    [() => local([], { sourceBucket: 'other' }), /inventory of other, not of data/],
    [() => local([], { fileSchema: 'Bucket, Size' }), /lacks Bucket or Key/],
    [() => local([], { files: [{ key: 'a' }] }), /"files.0.size" is missing/],
    [() => local([], { files: [file, file] }), /names a data file twice/],
    [() => dirname(local([])), /is a folder.*manifest\.json/],
    [() => 's3://reports/data/daily/2026-01-31T01-00Z', /is a folder/],
    [() => 's3://reports/x/manifest.checksum', /Name s3:\/\/reports\/x\/manifest\.json/],
    [() => 's3://reports/hive/dt=1/symlink.txt', /index for Hive/],
    [() => rewritten((text) => text.slice(0, 50)), /is not JSON/],
    [() => rewritten((text) => text.replace('2016', '2017')), /does not match .*manifest\.checksum/],
    [() => rewritten((text) => text.padEnd(33e6)), /too large/],
  ];
  for (const [make, message] of refusals) {
    test(`are refused with ${message}`, () => assert.rejects(read(make()), { name: 'UsageError', message }));
  }
});

describe('data files', () => {
  const good = plain(['a']);
  const damages = [
    [Buffer.concat([good, good]), /its size is not/],
    [good.subarray(1), /its size is not/],
    [Buffer.from(good).fill(1, 4, 5), /its MD5 is not/],
  ];
  for (const [index, [bytes, message]] of damages.entries()) {
    test(`that differ from the manifest give no row (${index + 1})`, async () => {
      const files = inventoryFiles([good]).set('data/daily/data/0.gz', bytes);
      for (const inventory of [saveInventory(files), deliverInventory(s3, files)]) {
        const entries = entriesOf(connection, { bucket: 'data', prefixes: [], inventory });
        await assert.rejects(entries[Symbol.asyncIterator]().next(), { name: 'BucketsumError', message });
      }
    });
  }

  test('that have expired fail the run', async () => {
    const manifest = deliverInventory(s3, inventoryFiles([good]));
    s3.bucket('reports').delete('data/daily/data/0.gz');
    await assert.rejects(read(manifest), { name: 'BucketsumError', message: /cannot be read.*0\.gz/ });
  });

  const faults = [
    [Buffer.from('not gzip'), /0\.gz: incorrect header/],
    [good.subarray(0, -9), /unexpected end/],
    [inventoryCsv([['data', 'a', 1]]), /has 3 fields.*has 4/],
    [inventoryCsv([['data', 'a', '', 'STANDARD']]), /size of "a"/],
    [inventoryCsv([['other', 'a', 1, 'STANDARD']]), /of bucket "other"/],
    [gzipSync('"data","100%","1","STANDARD"\n'), /"100%" is not URL-encoded/],
    [gzipSync(randomBytes(200_000).toString('hex')), /line is longer/],
    [gzipSync('\n'.repeat(1e6)), /500 times its size/],
  ];
  for (const [bytes, message] of faults) {
    test(`fail with ${message}`, () => assert.rejects(read(local([bytes])), { name: 'BucketsumError', message }));
  }

  test('in Parquet must be Parquet, with the columns of the schema', async () => {
    const [files, fields] = parquet({ bucket: ['STRING', ['data']], key: ['STRING', ['a']] });
    fields.fileSchema += ' optional int64 size;';
    await assert.rejects(read(local(files, fields)), /lacks the column size/);
    await assert.rejects(read(local([good], fields)), /Cannot read .*0\.gz: parquet/);
  });

  test('in Parquet must not hold a page whose decoding never ends', async () => {
    const columns = { bucket: ['STRING', ['data']], key: ['STRING', ['the key']] };
    const [[file], fields] = parquet(columns, { codec: 'UNCOMPRESSED', statistics: false });
    // The page's header loses the length of its repetition levels, and its definition levels begin with an empty run.
    const levels = file.indexOf('the key') - 6;
    file[file.lastIndexOf(Buffer.from([0x15, 0x00]), levels)] = 0x25;
    file[levels] = 0;
    await assert.rejects(read(local([file], fields)), /Cannot read .*: a page is malformed/);
  });
});
