import assert from 'node:assert/strict';
import { it } from 'node:test';
import { batchOperationsDollars, estimateScan } from '../../lib/reports/cost/estimate.ts';
import { formatDollars } from '../../lib/reports/cost/prices.ts';
import { toBatchItem } from '../../lib/scan/read-policy.ts';
import { Workload } from '../../lib/scan/workload.ts';
import { runCli } from '../helpers/cli.ts';
import { startStack } from '../helpers/local-stack.ts';
import { keysAsked, startScanning } from '../helpers/scanning.ts';
import { tempFolder } from '../helpers/temp-folder.ts';

const GIB = 2 ** 30;
const nearby = { hashers: 10, largeHashers: 10, maxReadsPerSecond: 0, crossRegion: false, kmsShare: 0 };
const close = (actual, expected) =>
  assert.ok(Math.abs(actual - expected) <= expected * 0.01, `${actual} vs ${expected}`);

function workloadOf(count, item) {
  const workload = new Workload();
  for (let i = 0; i < count; i++) workload.add({ key: `key-${i}`, ...item });
  return workload;
}

it('prices retrieval, transfer and KMS by what is read', () => {
  const workload = workloadOf(1000, { size: GIB, storageClass: 'GLACIER_IR' });
  const { dollars, seconds } = estimateScan(workload, { ...nearby, crossRegion: true, kmsShare: 0.5 });
  close(dollars.retrieval, 30);
  close(dollars.transfer, 20);
  close(dollars.kms, 0.0015);
  close(dollars.total, dollars.requests + dollars.lambda + 50.0015);
  close(batchOperationsDollars(workload), 4.251);
  assert.ok(seconds >= (1000 * GIB * 8) / 625e6 / 10);
});

it("is bound by S3's request rate when objects are small", () => {
  const { bottleneck, dollars } = estimateScan(workloadOf(110_000, { size: 100 }), { ...nearby, hashers: 50 });
  assert.equal(bottleneck, 'store');
  assert.ok(dollars.requests > 0.044 && dollars.requests < 0.044 * 1.06);
});

it('gives large objects to the larger hashers, which the limit on reads does not hold up', () => {
  const assumptions = { ...nearby, hashers: 2, largeHashers: 50, maxReadsPerSecond: 3500 };
  const { seconds, bottleneck } = estimateScan(workloadOf(1000, { size: 1e10 }), assumptions);
  close(seconds, 1e13 / 74e6 / 50 + 40);
  assert.equal(bottleneck, 'hashers');
});

it('counts what a read does to Intelligent-Tiering, by how long an object can have been idle', () => {
  const dollarsAGib = (days, object = {}) => {
    const lastModified = new Date(Date.now() - days * 86_400_000).toISOString();
    const listed = { key: 'k', size: GIB, etag: 'e', lastModified, storageClass: 'INTELLIGENT_TIERING', ...object };
    return estimateScan(workloadOf(1, toBatchItem(listed, {})), nearby).dollars.tiering;
  };
  close(dollarsAGib(1000) * (12e12 / GIB), 402);
  close(dollarsAGib(30), 0.019);
  const free = [
    dollarsAGib(0),
    ...[{ size: 1000 }, { hasSha256: true }, { storageClass: 'STANDARD' }].map((object) => dollarsAGib(1000, object)),
  ];
  assert.deepEqual(free, [0, 0, 0, 0]);
});

it('tells of cold Intelligent-Tiering objects before any is read', async (t) => {
  const { stack, s3 } = await startStack(t);
  const cold = { storageClass: 'INTELLIGENT_TIERING', lastModified: new Date(0) };
  s3.bucket('data').put('cold', Buffer.alloc(2 ** 24), cold);
  const { env } = s3;

  assert.match((await runCli(['estimate', 's3://data'], { env })).stdout, /Intelligent-Tiering, at most +<\$0\.01/);
  const { cause } = await stack.startExecution({ bucket: 'data', scanId: 'scan', maxCostUsd: 0.0003 }).finished;
  assert.match(cause, /of it for Intelligent-Tiering.*Nothing was read/);
  assert.match(String(s3.bucket('results').get('work/scan/warnings.json').body), /moves it back to the frequent tier/);
  assert.deepEqual(keysAsked(s3, 'GetObject'), []);
  const { stderr } = await runCli(['hash', 's3://data', '--out', tempFolder()], { env });
  assert.match(stderr, /warning: Some objects are in Intelligent-Tiering/);
});

it('counts probable duplicates by size and ETag, once, and only where the ETag comes from the contents', async (t) => {
  const { s3, data } = await startScanning(t);
  for (const key of ['a', 'b', 'c', 'skipped.tmp']) data.put(key, 'same');
  for (const key of ['empty/', 'void/']) data.put(key, '');
  for (const [index, etag] of ['', '', `${'0'.repeat(32)}-1`, `${'0'.repeat(32)}-1`].entries())
    data.put(`odd-${index}`, `${index}`, { etag });
  data.put('longer', 'other size', { etag: data.get('a').etag });
  const estimate = (...flags) =>
    runCli(['estimate', 's3://data', '--duplicates', '--exclude', '*.tmp', ...flags], { env: s3.env });

  const [json, table] = await Promise.all([estimate('--only-candidates', '--format', 'json'), estimate()]);

  assert.deepEqual(JSON.parse(json.stdout).probableDuplicates, { objects: 2, bytes: 8 });
  assert.match(table.stdout, /Probable duplicates +2 +8 B .*\nThis is a lower bound/);
  assert.deepEqual(keysAsked(s3, 'GetObject'), []);
});

it('writes dollars for people', () => {
  assert.deepEqual([0, 0.001, 0.999, 1234.5].map(formatDollars), ['$0.00', '<$0.01', '$1.00', '$1,234.50']);
});

it('says what a scan would read, and reads nothing', async (t) => {
  const { s3, data, scan } = await startScanning(t);
  data.put('unchanged', 'a');
  const { out } = await scan();
  const kms = { headers: { 'x-amz-server-side-encryption': 'aws:kms' } };
  data.put('twin-1', 'bb', kms);
  data.put('twin-2', 'bb', kms);
  data.put('stored', 'cc', { checksum: 'FULL_OBJECT' });
  data.put('cold', 'dd', { storageClass: 'GLACIER' });
  data.put('dear', 'ee', { storageClass: 'STANDARD_IA' });
  data.put('alone', 'fff');
  s3.requests.length = 0;
  const estimate = (...flags) => runCli(['estimate', 's3://data', '--since', out, ...flags], { env: s3.env });

  const [json, table] = await Promise.all([estimate('--only-candidates', '--format', 'json'), estimate()]);

  const { objects, objectsToRead, bytesToRead, notRead, kmsShare } = JSON.parse(json.stdout);
  assert.deepEqual([objects, objectsToRead, bytesToRead, kmsShare], [7, 2, 4, 0.5]);
  assert.deepEqual(Object.keys(notRead).sort(), [
    'archived',
    'excluded',
    'stored-checksum',
    'unchanged',
    'unique-size',
  ]);
  assert.match(table.stdout, /Infrequent access +1 +2 B +--include-infrequent-access/);
  assert.match(table.stdout, /S3 Batch Operations checksums +\$0\.25/);
  assert.deepEqual(keysAsked(s3, 'GetObject'), []);
});
