import assert from 'node:assert/strict';
import { it } from 'node:test';
import { putInventory } from '../support/inventory.ts';
import { startStack } from '../support/local-stack.ts';
import { oddKeys } from '../support/odd-keys.ts';
import { assertDigests, readScan } from '../support/read-scan.ts';

const quoted = (text) => `"${text.replaceAll('"', '""')}"`;

it('scans the keys of a key file, and refuses to resume once that has changed', async (t) => {
  const { stack, s3 } = await startStack(t);
  for (const key of [...oddKeys, 'not-asked-for']) s3.put('data', key, key);
  s3.put(
    'results',
    'inputs/keys.csv',
    `id,S3_Key\r\n${[...oddKeys, 'gone'].map((key, id) => `${id},${quoted(key)}\r\n`).join('')}`,
  );
  const input = { bucket: 'data', scanId: 'keys', keys: 's3://results/inputs/keys.csv' };

  const { output, cause } = await stack.startExecution(input).finished;

  assert.equal(cause, undefined);
  const { hashed, reasons, manifest } = await readScan(output.scan, s3);
  assertDigests(hashed, s3.bucket('data'), (key) => key !== 'not-asked-for');
  assert.deepEqual([reasons, manifest.coverage.exhaustive], [{ gone: 'missing' }, false]);
  s3.put('results', 'inputs/keys.csv', 'other\n');
  assert.match((await stack.startExecution(input).finished).cause, /contents differ/);
  assert.deepEqual(stack.activity.denials, {});
});

it('scans an inventory from a bucket that it may read, without listing', async (t) => {
  const { stack, s3 } = await startStack(t, { context: { inputBuckets: 'reports' } });
  for (const key of oddKeys) s3.put('data', key, key);

  const { output, cause } = await stack.startExecution({ bucket: 'data', inventory: putInventory(s3, 'data') })
    .finished;

  assert.equal(cause, undefined);
  const scan = await readScan(output.scan, s3);
  assertDigests(scan.hashed, s3.bucket('data'));
  assert.equal(scan.manifest.listingStartedAt, '2026-01-02T00:00:00.000Z');
  assert.deepEqual(
    s3.requestsOf('ListObjectsV2').filter(({ bucket }) => bucket === 'data'),
    [],
  );
});
