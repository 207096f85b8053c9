import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { S3Store } from '../../lib/scan/store/s3-store.ts';
import { reportStep } from '../../lib/workflow/steps/report.ts';
import { send, sendError } from '../helpers/fake-s3.ts';
import { startScanning } from '../helpers/scanning.ts';
import { hashedRow, writeScan } from '../helpers/write-scan.ts';

const TINY = { shardBytes: 200_000, pageBytes: 40_000, fanIn: 3 };

/** A third of the rows are one group. The others are in groups of every small size, each in a folder of its own. */
const rowsOf = (count) =>
  Array.from({ length: count }, (_, at) => {
    const content = at % 3 === 0 ? 0 : Math.floor(Math.sqrt((at * 7919) % count) ** 1.8);
    const lastModified = at % 11 === 0 ? '' : `${2000 + ((at * 13) % 25)}-01-01T00:00:00.000Z`;
    const row = hashedRow(`${at % 5}/${1e6 + at}/file`, `${content}`);
    return { ...row, size: (content + 1) % 50, lastModified, versionId: at % 4 ? '' : 'v1' };
  });

async function startReporting(t, rows) {
  const { s3, connection } = await startScanning(t);
  const scan = writeScan(rows);
  for (const path of ['manifest.json', ...readdirSync(join(scan, 'parts')).map((name) => `parts/${name}`)]) {
    s3.put('results', `scans/one/${path}`, readFileSync(join(scan, path)));
  }
  const [results, work] = ['scans/one', 'work/one'].map((folder) => new S3Store(connection, 'results', folder));
  const workflow = { storeOf: () => ({ results, work }), connectionFor: async () => connection, log: { info() {} } };
  /** `invoke` is given each call, and may repeat or watch it. */
  async function report(limits, invoke = (call) => call()) {
    let state = { scanId: 'one' };
    do state = await invoke(() => reportStep(workflow, state, { resultsBucket: 'results', ...limits }));
    while (state.reportShards);
    const [csv, html] = ['duplicates.csv', 'report.html'].map((name) => {
      const { body } = s3.bucket('results').get(`reports/one/${name}`);
      s3.bucket('results').delete(`reports/one/${name}`);
      return body.toString();
    });
    return { state, csv, html: html.replace(/<section id="identical">.*?<\/section>/s, '') };
  }
  return { s3, report };
}

function assertSame(actual, expected) {
  assert.deepEqual(actual.state, expected.state);
  for (const name of ['csv', 'html']) assert.ok(actual[name] === expected[name], `the ${name} differs`);
}

test('no call reads more of a scan that is three times as large, and the report is that of one call', async (t) => {
  const peaks = [];
  for (const count of [12_000, 36_000]) {
    const { s3, report } = await startReporting(t, rowsOf(count));
    const peak = { requests: 0, bytes: 0, payload: 0 };
    let call = { requests: 0, bytes: 0 };
    const whole = await report({ shardBytes: 1e9 });
    s3.intercept(({ key }, response, proceed) =>
      proceed((reply) => {
        // A scan reads a fixed number of parts ahead, and a small one has fewer than that.
        if (!key.includes('/parts/')) call.requests++;
        if (key.startsWith('work/') && !key.endsWith('progress.json')) call.bytes += reply.body?.length ?? 0;
        if (key.includes('/parts/')) call.parts = (call.parts ?? 0) + 1;
        send(response, reply);
      }),
    );
    const sharded = await report(TINY, async (invoke) => {
      call = { requests: 0, bytes: 0 };
      const state = await invoke();
      call.payload = JSON.stringify(state.reportShards ?? {}).length;
      for (const [name, value] of Object.entries(call)) peak[name] = Math.max(peak[name] ?? 0, value);
      return state;
    });
    assertSame(sharded, whole);
    peaks.push(peak);
  }
  const [small, large] = peaks;
  t.diagnostic(JSON.stringify(peaks));
  for (const name of ['requests', 'bytes', 'payload']) {
    assert.ok(large[name] > 0 && large[name] <= small[name] * 1.25, `${name}: ${small[name]}, then ${large[name]}`);
  }
  assert.ok(large.parts <= 12, `${large.parts} of 18 parts`);
});

test('a call may fail at any write, be repeated, or run twice at once', async (t) => {
  const { s3, report } = await startReporting(t, rowsOf(7000));
  const whole = await report({ shardBytes: 1e9 });
  const limits = { shardBytes: 400_000, pageBytes: 150_000, fanIn: 2 };
  assertSame(await report(limits, async (invoke) => (await Promise.all([invoke(), invoke()]))[1]), whole);

  const failed = new Set();
  s3.intercept(({ method, key }, response, proceed) => {
    if (method !== 'PUT' || failed.has(key)) return proceed();
    const refuse = () => sendError(response, 403, 'AccessDenied');
    return failed.add(key).size % 3 ? proceed(refuse) : refuse();
  });
  const retried = (invoke) =>
    invoke().catch((error) => (error.status === 403 ? retried(invoke) : Promise.reject(error)));
  assertSame(await report(limits, retried), whole);
});

test('a CSV of several parts goes on from call to call, and its completion may be repeated', async (t) => {
  const rows = Array.from({ length: 18_000 }, (_, at) => hashedRow(`${at}`.padEnd(1000, 'k'), `${at % 50}`));
  const { s3, report } = await startReporting(t, rows);
  const whole = await report({ shardBytes: 1e9 });
  const mend = s3.intercept(({ key }, response, proceed) => {
    if (!key.endsWith('report.html')) return proceed();
    mend();
    sendError(response, 403, 'AccessDenied');
  });
  s3.requests.length = 0;
  assertSame(await report({ shardBytes: 6e6 }, (invoke) => invoke().catch(invoke)), whole);
  assert.equal(s3.requestsOf('CompleteMultipartUpload').length, 1);
  assert.equal(s3.requests.filter(({ key }) => key.endsWith('report.html')).length, 2);
});

test('a large scan without duplicates gets an empty report', async (t) => {
  const { report } = await startReporting(t, [hashedRow('a'), hashedRow('b')]);
  assertSame(await report({ shardBytes: 1 }), await report({ shardBytes: 1e9 }));
});

test('a small scan with too many folders gets its report in one call, without them', async (t) => {
  const { s3, report } = await startReporting(
    t,
    ['a', 'b'].map((top) => hashedRow(`${top}${'/x'.repeat(99)}`, 'x')),
  );
  const pageWith = async (shardBytes) => {
    s3.requests.length = 0;
    await report({ shardBytes });
    assert.ok(!s3.requests.some(({ key }) => key.startsWith('work/')));
    return s3.requests.find(({ key }) => key.endsWith('report.html')).body.toString();
  };
  assert.match(await pageWith(1e6), /1 folder is a copy of another/);
  assert.match(await pageWith(1e4), /too large for the stack to compare its folders/);
});
