import assert from 'node:assert/strict';
import { once } from 'node:events';
import { describe, it } from 'node:test';
import { Worker } from 'node:worker_threads';
import { backOffMs, neverAnswers } from '../../../lib/s3/requests/retry-policy.ts';
import { AdaptiveTimeouts, SharedTimer } from '../../../lib/s3/requests/timeouts.ts';
import { sendError } from '../../helpers/fake-s3.ts';
import { bucket, onBothTransports } from '../support.ts';

const repeat = (times, action) => Array.from({ length: times }, action);

describe('timeouts', () => {
  it('follow latency above a floor, and double with each failure', () => {
    const timeouts = new AdaptiveTimeouts(3000, { latencyFactor: 5 });
    repeat(200, () => timeouts.recordLatency(1));
    assert.deepEqual([timeouts.silenceMs(0), timeouts.silenceMs(2)], [3000, 12_000]);
    repeat(200, () => timeouts.recordLatency(2000));
    assert.equal(Math.round(timeouts.silenceMs(0)), 10_000);
  });

  it('follow the bandwidth of large transfers only', () => {
    const timeouts = new AdaptiveTimeouts(3000, { bandwidthFactor: 3 });
    repeat(300, () => timeouts.recordTransfer(1e7, 1000));
    repeat(300, () => timeouts.recordTransfer(10, 1000));
    assert.deepEqual([timeouts.transferMs(1e8, 0), timeouts.transferMs(1e8, 1)].map(Math.round), [30_000, 60_000]);
  });

  it('do not count the time that the process was frozen', (t) => {
    t.mock.timers.enable({ apis: ['setInterval'] });
    const clock = t.mock.method(performance, 'now', () => 0);
    const ticks = [];
    new SharedTimer().add({ timerIndex: -1, onTick: (elapsedMs) => ticks.push(elapsedMs), fail: assert.fail });
    clock.mock.mockImplementation(() => 600_000);
    t.mock.timers.tick(50);
    assert.deepEqual(ticks, [200]);
  });
});

it('pauses at random, longer after each failure, up to ten seconds', () => {
  const pauses = (failures) => repeat(100, () => backOffMs(failures));
  assert.ok(new Set(pauses(1)).size > 50);
  assert.ok(Math.max(...pauses(1)) <= Math.min(...pauses(3)));
  assert.ok(Math.max(...pauses(5000)) <= 10_000);
});

onBothTransports('under sustained 503', ({ setUp }) => {
  it('lowers the concurrency, names the way out, and recovers', async (t) => {
    const { s3, reader } = await setUp(t, { retries: 1, concurrency: 32 });
    s3.put(bucket, 'k');
    const head = () => reader.head({ bucket, key: 'k' });
    const calm = s3.intercept((_, response) => sendError(response, 503, 'SlowDown'));
    await Promise.all(repeat(32, () => assert.rejects(head(), { kind: 'passing', message: /lower concurrency/ })));
    assert.equal(reader.concurrency, 8);
    calm();
    await Promise.all(repeat(100, head));
    assert.ok(reader.concurrency >= 10);
  });
});

it('gives a worker thread all its retries to reach a store that is slow to accept', async (t) => {
  const source = `import(${JSON.stringify(import.meta.resolve('../../../lib/s3/requests/retry-policy.ts'))}).then((policy) =>
    require('node:worker_threads').parentPort.postMessage(policy.neverAnswers({}, { code: 'ConnectTimeout' }, 2, 9000)))`;
  const worker = new Worker(source, { eval: true });
  t.after(() => worker.terminate());
  const [givesUp] = await once(worker, 'message');
  assert.deepEqual([neverAnswers({}, { code: 'ConnectTimeout' }, 2, 9000), givesUp], [true, false]);
});
