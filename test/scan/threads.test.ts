import assert from 'node:assert/strict';
import { it } from 'node:test';
import { sendError } from '../helpers/fake-s3.ts';
import { assertDigests } from '../helpers/read-scan.ts';
import { startScanning } from '../helpers/scanning.ts';
import { tempFolder } from '../helpers/temp-folder.ts';

/** Threads beyond the first are told apart by a header. The first gets few answers until one of them has asked. */
async function start(t, settings = {}) {
  const { s3, data, scan } = await startScanning(t, settings);
  for (let i = 0; i < 400; i++) data.put(`key-${i}`, `body ${i}`);
  const seen = { byOthers: 0, inFlight: 0, most: 0, onOther: (_response) => false };
  s3.intercept(({ operation, headers }, response, proceed) => {
    if (operation !== 'GetObject') return proceed();
    if (headers['x-amz-request-payer'] && ++seen.byOthers && seen.onOther(response)) return;
    seen.most = Math.max(seen.most, ++seen.inFlight);
    const answer = () => {
      seen.inFlight--;
      proceed();
    };
    setTimeout(answer, seen.byOthers > 0 ? 5 : 700);
  });
  const reports = [];
  const connection = {
    ...settings,
    endpointUrl: s3.endpoint,
    requesterPays: true,
    onRequest: (report) => reports.push(report),
  };
  return { data, scan, seen, reports, workerPool: { threads: 2, busy: 0, connection } };
}

it('shares the batches between threads, which count together and keep to one limit', async (t) => {
  const { data, scan, seen, reports, workerPool } = await start(t, { concurrency: 16 });
  const counters = { objects: 0, bytes: 0 };

  const { hashed, gets, manifest } = await scan({}, { workerPool, counters });

  assertDigests(hashed, data);
  assert.deepEqual([gets.length, counters.objects, counters.bytes], [400, 400, manifest.bytes]);
  assert.ok(seen.byOthers > 0 && reports.length === seen.byOthers);
  assert.ok(seen.most > 8 && seen.most <= 16);
});

it('starts no thread while it is only waiting for the network', async (t) => {
  const { data, scan, seen, workerPool } = await start(t, { concurrency: 16 });
  const { hashed } = await scan(
    { prefixes: ['key-10', 'key-11', 'key-12'] },
    { workerPool: { ...workerPool, busy: 1 } },
  );
  assertDigests(hashed, data, (key) => /^key-1[012]/.test(key));
  assert.equal(seen.byOthers, 0);
});

it("ends with a thread's failure, and can be resumed", async (t) => {
  const { data, scan, seen, workerPool } = await start(t, { concurrency: 16 });
  const out = tempFolder();
  seen.onOther = (response) => !sendError(response, 403, 'InvalidAccessKeyId');

  await assert.rejects(scan({}, { workerPool, out }), { name: 'BucketsumError', message: /InvalidAccessKeyId/ });

  assertDigests((await scan({}, { out })).hashed, data);
});

it('pauses every thread on an abort', async (t) => {
  const { scan, seen, workerPool } = await start(t, { concurrency: 16 });
  const stop = new AbortController();
  seen.onOther = () => !stop.abort();
  await assert.rejects(scan({}, { workerPool, signal: stop.signal }), { name: 'AbortError' });
});
