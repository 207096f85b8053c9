import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { runCli } from '../helpers/cli.ts';
import { sendError } from '../helpers/fake-s3.ts';
import { startStack } from '../helpers/local-stack.ts';
import { hashedRow, writeScan } from '../helpers/write-scan.ts';

const INPUT = { bucket: 'data', scanId: 'one' };
const reportFile = (s3, name) => s3.bucket('results').get(`reports/one/${name}`)?.body.toString();

const withoutFolders = (text) => text.replace(/<section id="identical">.*?<\/section>/s, '');

function putCopies(s3) {
  for (let index = 0; index < 60; index++) s3.put('data', `${index % 7}/${index}`, 'x'.repeat(1 + (index % 20)));
}

test('a report in shards, with turns killed and repeated, equals one made in a single turn', async (t) => {
  const { stack, s3 } = await startStack(t);
  putCopies(s3);
  const whole = await stack.startExecution(INPUT).finished;
  assert.equal(whole.status, 'SUCCEEDED', whole.cause);
  const { report, duplicatesCsv, duplicates, hashed } = whole.output;
  assert.deepEqual(
    [report, duplicatesCsv, hashed],
    ['s3://results/reports/one/report.html', 's3://results/reports/one/duplicates.csv', 60],
  );
  assert.deepEqual(duplicates, {
    groups: 20,
    copies: 60,
    reclaimableBytes: 420,
    dollarsAMonth: (420 / 2 ** 30) * 0.023,
  });
  const names = ['report.html', 'duplicates.csv'];
  const files = names.map((name) => reportFile(s3, name));
  assert.equal(files[1], (await runCli(['dupes', whole.output.scan, '--format', 'csv'], { env: s3.env })).stdout);

  for (const name of names) s3.bucket('results').delete(`reports/one/${name}`);
  stack.overrideFunction('report', { environment: { REPORT_SHARD_BYTES: '5000' } });
  const written = new Set();
  stack.hooks.onRequest = ({ invocation, writes, key }) => {
    if (invocation.functionName !== 'report' || !writes || written.has(key)) return undefined;
    written.add(key);
    return written.size % 2 ? 'kill-after' : 'kill-before';
  };
  const sharded = await stack.startExecution(INPUT).finished;
  const { finishedAt } = JSON.parse(s3.bucket('results').get('scans/one/manifest.json').body);
  assert.deepEqual(sharded.output, { ...whole.output, alreadyComplete: { finishedAt } }, sharded.cause);
  assert.deepEqual(
    names.map((name) => withoutFolders(reportFile(s3, name))),
    files.map(withoutFolders),
  );
  assert.match(files[0], /No identical folders found/);
  assert.match(reportFile(s3, 'report.html'), /too large for the stack to compare its folders/);
  assert.ok([...written].filter((key) => key.endsWith('/progress.json')).length >= 4);
  assert.deepEqual(stack.activity.denials, {});
});

test('a failed report says that the scan is complete, and another execution writes it', async (t) => {
  const { stack, s3 } = await startStack(t);
  putCopies(s3);
  const mend = s3.intercept(({ key }, response, proceed) =>
    key.startsWith('reports/') ? sendError(response, 403, 'AccessDenied') : proceed(),
  );
  const failed = await stack.startExecution(INPUT).finished;
  assert.deepEqual([failed.status, failed.error], ['FAILED', 'ReportFailed']);
  assert.match(failed.cause, /^The scan itself is complete, at s3:\/\/results\/scans\/one\/\..*duplicates\.csv/);
  mend();
  const before = s3.requests.length;
  assert.equal((await stack.startExecution(INPUT).finished).output.duplicates.groups, 20);
  assert.deepEqual(
    s3.requests.slice(before).filter(({ bucket, key }) => bucket === 'data' && key),
    [],
  );
});

test('a large CSV goes up in parts, which are dropped if one fails', async (t) => {
  const { stack, s3 } = await startStack(t);
  const scan = writeScan(Array.from({ length: 18_000 }, (_, at) => hashedRow(`${at}`.padEnd(1000, 'k'), `${at % 50}`)));
  for (const path of ['manifest.json', ...readdirSync(join(scan, 'parts')).map((name) => `parts/${name}`)]) {
    s3.put('results', `scans/one/${path}`, readFileSync(join(scan, path)));
  }
  const mend = s3.intercept(({ query }, response, proceed) =>
    query.partNumber === '2' ? sendError(response, 403, 'AccessDenied') : proceed(),
  );
  await assert.rejects(stack.invoke('report', { scanId: 'one' }));
  assert.equal(s3.requestsOf('AbortMultipartUpload').length, 1);
  assert.equal(reportFile(s3, 'duplicates.csv'), undefined);
  mend();
  await stack.invoke('report', { scanId: 'one' });
  assert.equal(s3.requestsOf('CompleteMultipartUpload').length, 1);
  assert.ok(reportFile(s3, 'duplicates.csv') === (await runCli(['dupes', scan, '--format', 'csv'])).stdout);
  assert.deepEqual(stack.activity.denials, {});
});
