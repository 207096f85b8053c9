import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { startStack } from '../helpers/local-stack.ts';
import { assertDigests, readScan } from '../helpers/read-scan.ts';

const DAY_MS = 86_400_000;

async function setUp(t) {
  const { stack, s3 } = await startStack(t, { context: { buckets: 'data,other', scanRetentionDays: '7' } });
  for (const key of ['a', 'b/c']) s3.put('data', key, key, { lastModified: new Date('2020-01-01') });
  s3.put('data', 'cold', 'cold', { storageClass: 'GLACIER' });
  const run = (scanId, input = {}) => stack.startExecution({ bucket: 'data', scanId, ...input }).finished;
  const scan = async (scanId, input = {}) => {
    const { status, cause } = await run(scanId, input);
    assert.equal(status, 'SUCCEEDED', cause);
  };
  const daysPass = async (...steps) => {
    for (const days of steps) {
      stack.clock.skip(days * DAY_MS);
      await stack.fireFunctionSchedules();
    }
  };
  const keys = (pattern) => [...s3.bucket('results').keys()].filter((key) => pattern.test(key)).sort();
  const scans = () => [...new Set(keys(/^(scans|reports)\//).map((key) => key.split('/')[1]))].sort();
  return { stack, s3, run, scan, daysPass, keys, scans };
}

describe('scanRetentionDays', { concurrency: 2 }, () => {
  it("deletes old scans a day after marking them, but keeps each bucket's latest and all that is not its own", async (t) => {
    const { stack, s3, scan, daysPass, keys, scans } = await setUp(t);
    for (const id of ['old', 'last']) await scan(id);
    await scan('prefix', { prefixes: ['b/'] });
    await scan('of-other', { bucket: 'other' });
    const manifest = s3.bucket('results').get('scans/old/manifest.json').body.toString();
    const foreign = {
      'scans/old/notes.txt': 'mine',
      'scans/old-2/parts/a.csv': 'unfinished',
      'scans/paper/manifest.json': '{"pages": 3}',
      'scans/theirs/manifest.json': manifest.replaceAll(/"bucket": ?"data"/g, '"bucket":"theirs"'),
      'scans/cli/manifest.json': manifest,
      'scans/cli/work/plan.json': '{}',
      'reports/old/slides.pdf': 'mine',
      'uploads/2020-01-01/a.csv': '',
    };

    await daysPass(6, 2, 0);
    assert.deepEqual(scans(), ['last', 'of-other', 'old', 'prefix']);
    await scan('young', { prefixes: ['a'] });
    for (const [key, body] of Object.entries(foreign)) s3.put('results', key, body);
    await daysPass(1, 1);

    const others = /^(scans|reports|uploads)\/(?!last|of-other|young)|expiring/;
    assert.deepEqual(keys(others), Object.keys(foreign).sort());
    assert.equal((await readScan('s3://results/scans/young/', s3)).hashed.length, 1);
    const reads = s3.requestsOf('GetObject').length;
    await scan('next', { since: 'latest' });
    assert.ok(
      !s3
        .requestsOf('GetObject')
        .slice(reads)
        .some(({ bucket, key }) => bucket === 'data' && key !== 'cold'),
    );
    assert.deepEqual([stack.activity.denials, s3.bucket('data').size], [{}, 3]);
  });

  it('keeps a marked scan that an unfinished one has come to build on, until that is resumed', async (t) => {
    const { stack, s3, run, scan, daysPass, scans } = await setUp(t);
    s3.bucket('data').delete('cold');
    for (const id of ['base', 'last']) await scan(id);
    await daysPass(8);
    stack.hooks.onInvocation = ({ functionName }) =>
      functionName === 'lister' ? { error: 'ScanError', at: 'start' } : undefined;
    assert.equal((await run('next', { since: 'base' })).status, 'FAILED');
    stack.hooks.onInvocation = undefined;

    await daysPass(1, 1);
    await scan('next', { since: 'base' });
    await daysPass(1, 1);

    assert.deepEqual(scans(), ['next']);
    assertDigests((await readScan('s3://results/scans/next/', s3)).hashed, s3.bucket('data'));
  });

  it('keeps an old scan while an execution reports on it', async (t) => {
    const { stack, scan, daysPass, scans } = await setUp(t);
    for (const id of ['old', 'last']) await scan(id);
    await daysPass(8);
    stack.clock.skip(DAY_MS);
    stack.hooks.onInvocation = ({ functionName }) =>
      functionName === 'report' ? stack.fireFunctionSchedules() : undefined;
    await scan('old');
    assert.deepEqual([scans(), stack.activity.invocations.expirer], [['last', 'old'], 2]);
  });

  it('never leaves a half-deleted scan that looks complete or can be completed, wherever it is killed', async (t) => {
    const { stack, run, scan, daysPass, keys, scans } = await setUp(t);
    const ids = ['1', '2', '3', '4', '5'];
    for (const nth of ids) {
      await scan(nth, { prefixes: ['a', 'c'] });
      const whole = keys(/^scans\//);
      await daysPass(8);
      let deletes = 0;
      stack.hooks.onRequest = ({ operation }) =>
        operation.includes('Delete') && ++deletes === Number(nth) ? 'kill-after' : undefined;
      await assert.rejects(daysPass(1));
      stack.hooks.onRequest = undefined;

      const { status } = await run(nth, { prefixes: ['a', 'c'] });
      if (keys(/^scans\/.*manifest/).length > 0) assert.deepEqual(keys(/^scans\//), whole);
      else assert.equal(status, 'FAILED');
      await daysPass(1);
      assert.deepEqual([scans(), keys(/expiring/)], [[], []]);
    }
    assert.ok(stack.raisedAlarms.some((id) => id.includes('ExpiryFailed')));
  });
});
