// How the stack sizes itself, and how fast it reads.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { describe, it } from 'node:test';
import { estimateScan } from '../../lib/reports/cost/estimate.ts';
import { readsPerHasher, sizeFor } from '../../lib/reports/cost/hasher-model.ts';
import { Workload } from '../../lib/scan/workload.ts';
import { runCli } from '../helpers/cli.ts';
import { sendError, startFakeS3 } from '../helpers/fake-s3.ts';
import { startStack } from '../helpers/local-stack.ts';
import { assertDigests, readScan } from '../helpers/read-scan.ts';
import { tempFolder } from '../helpers/temp-folder.ts';

function fill(s3, count) {
  const data = s3.bucket('data');
  for (let i = 0; i < count; i++) data.put(`key-${String(i).padStart(4, '0')}`, `body ${i}`);
  return data;
}

async function assertExact({ stack, s3 }, input = {}) {
  const { status, output, cause } = await stack.startExecution({ bucket: 'data', ...input }).finished;
  assert.equal(status, 'SUCCEEDED', cause);
  assertDigests((await readScan(output.scan, s3)).hashed, s3.bucket('data'));
  assert.deepEqual(stack.activity.denials, {});
}

/** Notes when each read of an object arrives. A slow machine can only lower the rate that this shows. */
function timeReads(s3, failsFirst = false) {
  const times = [];
  const seen = new Set();
  s3.intercept(({ bucket, operation, key }, response, proceed) => {
    if (bucket !== 'data' || operation !== 'GetObject') return proceed();
    times.push(performance.now());
    if (!failsFirst || seen.has(key)) return proceed();
    seen.add(key);
    sendError(response, 500, 'InternalError');
  });
  return times;
}

describe('the stack', () => {
  for (const [accountConcurrency, hashers, largeHashers, listers] of [
    [1000, 51, 50, 5],
    [10, 5, 2, 2],
  ]) {
    it(`takes ${hashers} hashers on an account of ${accountConcurrency}, and is never throttled there`, async (t) => {
      const deployed = await startStack(t, { accountConcurrency });
      const { stack, s3 } = deployed;
      fill(s3, 120);
      stack.overrideFunction('lister', { environment: { BATCH_OBJECTS: '2' } });

      await assertExact(deployed);

      const sources = stack.resources.ofType('AWS::Lambda::EventSourceMapping');
      assert.deepEqual(
        sources.map(({ properties }) => Number(properties.ScalingConfig.MaximumConcurrency)),
        [hashers, largeHashers],
      );
      assert.ok(
        stack.resources
          .ofType('AWS::Lambda::Function')
          .some(({ properties }) => properties.Environment?.Variables.LISTERS === String(listers)),
      );
      assert.deepEqual(stack.activity.failures, {});
    });
  }

  it('needs no custom resource if both sizes are given', async (t) => {
    const { stack } = await startStack(t, { context: { maxHashers: '7', maxListers: '3' } });
    assert.deepEqual(stack.resources.ofType('Custom::BucketsumSizing'), []);
  });

  it('keeps the reads of all hashers within maxReadsPerSecond', async (t) => {
    const deployed = await startStack(t, { context: { maxReadsPerSecond: '100', maxHashers: '4' } });
    fill(deployed.s3, 400);
    deployed.stack.overrideFunction('lister', { environment: { BATCH_OBJECTS: '100' } });
    let began: number;
    deployed.stack.hooks.onInvocation = ({ functionName }) => {
      if (functionName === 'hasher') began ??= performance.now();
    };
    const times = timeReads(deployed.s3);

    await assertExact(deployed);

    assert.ok(times.every((time, count) => count < 4 + (100 * (time - began)) / 1000));
  });

  it('sends a large object to the larger hasher', async (t) => {
    const deployed = await startStack(t);
    const { stack, s3 } = deployed;
    fill(s3, 3).put('large', randomBytes(5000));
    stack.overrideFunction('lister', { environment: { BATCH_BYTES: '1000' } });
    const queues = [];
    stack.hooks.onInvocation = ({ event }) => {
      if (event.Records) queues.push(/Batches|LargeObjects/.exec(event.Records[0].eventSourceARN)[0]);
    };

    await assertExact(deployed);

    assert.deepEqual(queues.sort(), ['Batches', 'LargeObjects']);
    const memory = stack.resources
      .ofType('AWS::Lambda::EventSourceMapping')
      .map(
        ({ properties }) =>
          stack.resources.ofType('AWS::Lambda::Function').find(({ name }) => name === properties.FunctionName)
            .properties.MemorySize,
      );
    assert.deepEqual(memory, [512, 1024]);
  });

  it('scans more batches than fit a page, with a limit on the cost and only candidates', async (t) => {
    const deployed = await startStack(t);
    const { stack, s3 } = deployed;
    fill(s3, 100);
    for (const name of ['lister', 'reconcile', 'finish']) {
      stack.overrideFunction(name, { environment: { BATCH_BYTES: '8', PAGE_BATCHES: '2' } });
    }

    await assertExact(deployed, { onlyCandidates: true, maxCostUsd: 1 });

    assert.ok(stack.activity.invocations.finish > 2);
  });
});

it('the sizes never exceed the account, and their shares add up to the limit on reads', () => {
  for (const concurrency of [10, 11, 25, 50, 100, 400, 1000, 50_000]) {
    for (const maxReadsPerSecond of [0, 1, 500, 3500, 1e6]) {
      const sizing = sizeFor(concurrency, maxReadsPerSecond);
      const pace = { ...sizing, maxReadsPerSecond };
      const reads = sizing.hashers * readsPerHasher(pace) + sizing.largeHashers * readsPerHasher(pace, true);
      assert.ok(sizing.hashers + sizing.largeHashers + sizing.listers < concurrency);
      assert.ok(Math.abs(reads - maxReadsPerSecond) < 1e-6);
    }
  }
});

it('the model gives an hour and $6.50 at most for 12 million objects on a usual account', () => {
  const workload = Object.assign(new Workload(), { objects: 12e6, requests: 12e6, bytesToRead: 12e12 });
  const { seconds, dollars } = estimateScan(workload, { ...sizeFor(1000, 3500), maxReadsPerSecond: 3500, kmsShare: 0 });
  assert.ok(seconds <= 3600 && dollars.total <= 6.5, `${seconds} s, $${dollars.total}`);
});

it('hash --max-reads-per-second counts retries too', async (t) => {
  const s3 = await startFakeS3();
  t.after(() => s3.close());
  const data = fill(s3, 150);
  const times = timeReads(s3, true);
  const out = tempFolder();

  const { code, stderr } = await runCli(['hash', 's3://data', '--out', out, '--max-reads-per-second', '100'], {
    env: s3.env,
  });

  assert.equal(code, 0, stderr);
  assertDigests((await readScan(out)).hashed, data);
  // A quarter of a second may be saved up, and the first read may have arrived late.
  assert.ok(times.length === 300 && times.at(-1) - times[0] > 2000);
});
