import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { startStack } from '../helpers/local-stack.ts';
import { assertDigests, readScan } from '../helpers/read-scan.ts';

const TOPIC = 'arn:aws:sns:us-east-1:000000000000:scans';
const WEEK_MS = 7 * 86_400_000;
const LONG_AGO = { lastModified: new Date('2020-01-01') };

async function scheduledStack(t) {
  const { stack, s3 } = await startStack(t, { context: { schedule: 'cron(0 2 ? * SAT,SUN *)', topicArn: TOPIC } });
  for (const key of ['a', 'b/c', 'd']) s3.put('data', key, key, LONG_AGO);
  let weeks = 0;
  const fire = () => stack.fireSchedules(new Date(Date.UTC(2027, 0, 3) + WEEK_MS * weeks++))[0];
  const reads = () => s3.requestsOf('GetObject').flatMap(({ bucket, key }) => (bucket === 'data' ? [key] : []));
  return { stack, s3, fire, reads };
}

async function outputOf(execution) {
  const { status, output, cause } = await execution.finished;
  assert.equal(status, 'SUCCEEDED', cause);
  return output;
}

/** Holds up the next invocation of a function until `work` is done. */
function during(stack, name, work) {
  return new Promise((resolve, reject) => {
    stack.hooks.onInvocation = async ({ functionName }) => {
      if (functionName !== name) return;
      stack.hooks.onInvocation = undefined;
      await Promise.resolve().then(work).then(resolve, reject);
    };
  });
}

// While a function is held up, waits take their real time.
describe('a schedule', { concurrency: 2 }, () => {
  it('reads everything once, then only what has changed', async (t) => {
    const { stack, s3, fire, reads } = await scheduledStack(t);
    await outputOf(fire());
    assert.deepEqual(reads().sort(), ['a', 'b/c', 'd']);
    s3.put('data', 'a', 'changed');
    s3.put('data', 'e', 'new');
    s3.bucket('data').delete('d');

    const { scan } = await outputOf(fire());

    assert.deepEqual(reads().slice(3).sort(), ['a', 'e']);
    assertDigests((await readScan(scan, s3)).hashed, s3.bucket('data'));
    assert.deepEqual(stack.activity.denials, {});
  });

  it('stands down for a scan of the whole bucket, which itself never does, and not for one of a prefix', async (t) => {
    const { stack, fire } = await scheduledStack(t);
    const backfill = stack.startExecution({ bucket: 'data', scanId: 'backfill' });
    const [scheduled, manual] = await during(stack, 'hasher', async () => [
      await outputOf(fire()),
      await outputOf(stack.startExecution({ bucket: 'data' })),
    ]);
    await outputOf(backfill);
    const reason = 'Scan backfill is running.';
    assert.deepEqual(scheduled, { stoodDown: true, bucket: 'data', reason, inFavorOf: backfill.arn });
    assert.equal(manual.hashed, 3);
    assert.equal(stack.topics.published.length, 2);

    stack.startExecution({ bucket: 'data', prefixes: ['b/'] });
    assert.equal((await during(stack, 'hasher', () => outputOf(fire()))).hashed, 3);
  });

  it('lets one of two that start at the same instant scan', async (t) => {
    const { stack, fire, reads } = await scheduledStack(t);
    const [bothWriting, oneEnded] = [Promise.withResolvers(), Promise.withResolvers()];
    let writers = 0;
    stack.hooks.onInvocation = ({ functionName }) => (functionName === 'lister' ? oneEnded.promise : undefined);
    stack.hooks.onRequest = ({ writes, key }) => {
      if (!writes || !key?.startsWith('buckets/data/runs/')) return undefined;
      if (++writers === 2) bothWriting.resolve(undefined);
      return bothWriting.promise;
    };

    const endings = [fire(), stack.startExecution({ bucket: 'data', exclusive: true })].map(outputOf);
    const first = await Promise.race(endings);
    oneEnded.resolve(undefined);

    assert.match(first.reason, /is running/);
    assert.equal((await Promise.all(endings)).filter(({ hashed }) => hashed === 3).length, 1);
    assert.equal(reads().length, 3);
  });

  it('takes over from a stopped scan once its hashers cannot be reading', async (t) => {
    const { stack, s3, fire } = await scheduledStack(t);
    const stopped = fire();
    await during(stack, 'hasher', () => stopped.stop());
    assert.equal((await stopped.finished).status, 'ABORTED');

    const { scan, hashed } = await outputOf(fire());

    const leases = [...s3.bucket('results')].filter(([key]) => key.endsWith('/lease.json'));
    const expiry = Math.min(...leases.map(([, { body }]) => JSON.parse(body).expiresAt));
    const { manifest } = await readScan(scan, s3);
    assert.equal(hashed, 3);
    assert.ok(stack.activity.transitions['Wait for an earlier scan to stop'] >= 1);
    assert.ok(Date.parse(manifest.listingStartedAt) >= expiry + 180_000);
  });

  it('scans once for a delivery that comes twice, though its first step is killed as it takes its turn', async (t) => {
    const { stack } = await scheduledStack(t);
    const kills = ['kill-before', 'kill-after'];
    stack.hooks.onRequest = ({ writes, key }) => (writes && key?.includes('/runs/') ? kills.shift() : undefined);
    const time = new Date('2027-01-03T02:00:00Z');

    const [first] = stack.fireSchedules(time);
    assert.equal((await outputOf(first)).hashed, 3);
    const again = await outputOf(stack.fireSchedules(time)[0]);

    assert.deepEqual(kills, []);
    assert.deepEqual([again.stoodDown, again.inFavorOf], [true, first.arn]);
    assert.equal(stack.activity.invocations.finish, 1);
    // A time far in the future does not hold up the runs before it.
    assert.equal((await outputOf(stack.fireSchedules(new Date('2026-01-03'))[0])).hashed, 3);
  });
});

describe('monitoring', () => {
  it("sends the topic each scan's summary, which stays the output when that fails", async (t) => {
    const { stack, fire } = await scheduledStack(t);
    const output = await outputOf(fire());
    const published = stack.topics.published.map((sent) => ({ ...sent, Message: JSON.parse(sent.Message) }));
    assert.deepEqual(published, [{ TopicArn: TOPIC, Subject: 'bucketsum scanned data', Message: output }]);

    stack.topics.deleted.add(TOPIC);
    const { announceError, ...rest } = await outputOf(fire());
    assert.equal(announceError.Error, 'SNS.NotFoundException');
    assert.deepEqual(Object.keys(rest), Object.keys(output));
  });

  it('logs the very metrics that the dashboard shows', async (t) => {
    const { stack, s3, fire } = await scheduledStack(t);
    s3.put('data', 'secret', 'x', { denied: true });
    const drops = ['drop'];
    stack.hooks.onMessage = () => drops.shift();

    await outputOf(fire());

    const logged = {};
    for (const entry of stack.activity.logs.filter(({ _aws }) => _aws)) {
      const [{ Namespace, Dimensions, Metrics }] = entry._aws.CloudWatchMetrics;
      for (const { Name } of Metrics) {
        const id = [Namespace, Name, ...Dimensions.flat().flatMap((name) => [name, entry[name]])].join(' ');
        logged[id] = (logged[id] ?? 0) + entry[Name];
      }
    }
    const { widgets } = JSON.parse(stack.resources.ofType('AWS::CloudWatch::Dashboard')[0].properties.DashboardBody);
    const shown = widgets
      .flatMap(({ properties }) => properties.metrics ?? [])
      .filter(([namespace]) => !namespace.startsWith('AWS/'))
      .map((metric) => [metric[1], logged[metric.slice(0, -1).join(' ')]]);
    const expected = { ObjectsHashed: 3, BytesRead: 5, ObjectsWithoutDigest: 1, LostBatches: 1, ObjectsDamaged: 0 };
    assert.deepEqual(Object.fromEntries(shown), expected);
    assert.equal(Object.keys(logged).length, shown.length);
  });
});
