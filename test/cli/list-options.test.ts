import assert from 'node:assert/strict';
import { after, it } from 'node:test';
import { jsonLines, runCli } from '../helpers/cli.ts';
import { sendError, startFakeS3 } from '../helpers/fake-s3.ts';
import { oddKeys } from '../helpers/odd-keys.ts';

const s3 = await startFakeS3();
after(() => s3.close());
for (const key of oddKeys) s3.put('data', key, 'x');
s3.put('data', 'big/one.pdf', 'x'.repeat(2000));
const list = (...args) => runCli(['list', 's3://data', ...args], { env: s3.env });

it('sorts on request, whatever the page size, and names owners', async () => {
  const rows = jsonLines((await list('--sort', '--page-size', '3', '--owner', '--format', 'jsonl')).stdout);
  assert.deepEqual(
    rows.map(({ key }) => key),
    s3.bucket('data').sortedKeys(),
  );
  assert.ok(rows.every(({ owner }) => owner.id));
  // The request that checks how the store decodes start-after asks for one key.
  assert.deepEqual(new Set(s3.requests.map(({ query }) => query['max-keys'])), new Set(['3', '1']));
});

it('filters, and tells how each request went', async () => {
  const stop = s3.intercept((_request, response) => {
    stop();
    sendError(response, 500, 'InternalError');
  });
  const { stdout, stderr } = await list('--include', '*.pdf', '--min-size', '1kB', '--newer-than', '1d', '--verbose');
  assert.equal(stdout, 'big/one.pdf\n');
  assert.match(
    stderr,
    /^ListObjectsV2 ok attempts=2 bytes=\d+ last_ms=\d+ total_ms=\d+ est_latency_ms=\d+ est_bytes_per_s=\d+ "s3:\/\/data\/"$/m,
  );
});

it('makes as many attempts as it is told to', async (t) => {
  s3.requests.length = 0;
  t.after(s3.intercept((_request, response) => sendError(response, 500, 'InternalError')));
  assert.equal((await list('--retries', '1')).code, 1);
  assert.equal(s3.requests.length, 2);
});
