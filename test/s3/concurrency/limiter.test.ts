import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import fc from 'fast-check';
import { ConcurrencyLimit, ConcurrencyLimiter } from '../../../lib/s3/concurrency/limiter.ts';
import { ThroughputMeter } from '../../../lib/s3/concurrency/throughput-meter.ts';
import { ConcurrencyTuner } from '../../../lib/s3/concurrency/tuner.ts';

const STEP_MS = 2;
const rolls = fc.sample(fc.noBias(fc.nat(9999)), { seed: 1, numRuns: 10_007 }).map((roll) => roll / 10_000);
const USUAL = {
  size: 4096,
  latencyMs: 30,
  streamBytesPerMs: 80e3,
  networkBytesPerMs: Infinity,
  cpuMsPerRequest: 0,
  cpuMsPerConnection: 0,
  /** The share of the thread's time that other work takes, such as listing. */
  otherLoad: 0,
  servedPerMs: Infinity,
  throttledShare: 0,
  wanted: 600,
};

/** A store, a network and a CPU on a virtual clock. `run` goes on from where it was, under changed conditions. */
function simulate(t, { concurrency, ...conditions }) {
  t.mock.timers.reset();
  t.mock.timers.enable({ apis: ['setInterval'] });
  const world = { ...USUAL, ...conditions };
  const clock = { ms: 0, busyMs: 0 };
  const meter = new ThroughputMeter(() => clock);
  const timeouts = { latencyMs: world.latencyMs, shortestLatencyMs: 0.8 * world.latencyMs };
  const tuner = concurrency ? undefined : new ConcurrencyTuner(meter, timeouts);
  const level = new ConcurrencyLimit(concurrency ?? 512, meter, tuner);
  const limiter = new ConcurrencyLimiter(level);
  const flying = new Set();
  let [rolled, outstanding, sockets, owedMs] = [0, 0, 0, 0];
  const roll = () => rolls[rolled++ % rolls.length];
  const admit = () => {
    const trips = flying.size < sockets ? 1 : 2;
    if (trips === 2) owedMs += world.cpuMsPerConnection;
    flying.add({
      at: clock.ms + trips * world.latencyMs * (0.8 + 0.4 * roll()),
      left: world.size * (0.2 + 1.6 * roll()),
    });
    sockets = Math.max(sockets, flying.size);
    return true;
  };

  function step() {
    for (; outstanding < world.wanted; outstanding++) limiter.acquire({ admit });
    clock.ms += STEP_MS;
    const answered = [...flying].filter(({ at }) => at <= clock.ms);
    const share = STEP_MS * Math.min(world.streamBytesPerMs, world.networkBytesPerMs / answered.length);
    const paidMs = Math.min(owedMs, STEP_MS * (1 - world.otherLoad));
    let [busyMs, served] = [paidMs + STEP_MS * world.otherLoad, 0];
    owedMs -= paidMs;
    clock.busyMs += busyMs;
    for (const request of answered) {
      meter.bytes += Math.min(share, request.left);
      request.left -= Math.min(share, request.left);
      if (request.left > 0 || busyMs >= STEP_MS) continue;
      busyMs += world.cpuMsPerRequest;
      clock.busyMs += world.cpuMsPerRequest;
      const throttled = ++served > world.servedPerMs * STEP_MS || roll() < world.throttledShare;
      level.record(throttled);
      if (throttled) request.at = clock.ms + 2 * world.latencyMs;
      else {
        flying.delete(request);
        outstanding--;
        limiter.release();
      }
    }
    t.mock.timers.tick(STEP_MS);
  }

  return function run(seconds, changes) {
    Object.assign(world, changes);
    const [start, steps] = [meter.snapshot(), (seconds * 1000) / STEP_MS];
    let total = 0;
    for (let i = 0; i < steps; i++) {
      step();
      total += level.current;
    }
    return { throughput: meter.since(start).throughput, mean: total / steps, sockets, replies: meter.replies };
  };
}

const atLeast = (value, least) => assert.ok(value >= least, `${value} is under ${least}`);
const atMost = (value, most) => assert.ok(value <= most, `${value} is over ${most}`);

describe('the level that finds itself', () => {
  for (const [name, conditions] of Object.entries({
    'HEADs until the CPU is full': { size: 0, cpuMsPerRequest: 0.1 },
    'small objects up to the highest level': {},
    'documents until the network is full': { size: 1e6, networkBytesPerMs: 3e6 },
    'small objects of which 3% are throttled anyway': { cpuMsPerRequest: 0.2, throttledShare: 0.03 },
  })) {
    it(`is within 10% of the best fixed one after two seconds, for ${name}`, (t) => {
      const [found, best] = [undefined, 512].map((concurrency) => {
        const run = simulate(t, { ...conditions, concurrency });
        run(2);
        return run(8).throughput;
      });
      atLeast(found, 0.9 * best);
    });
  }

  for (const cpuMsPerRequest of [0.06, 0.1, 0.2]) {
    it(`takes at most 5% longer than the best fixed one for a short job, at ${cpuMsPerRequest} ms of CPU an object`, (t) => {
      const [found, ...fixed] = [undefined, 128, 256, 512].map((concurrency) => {
        const run = simulate(t, { concurrency, cpuMsPerRequest, cpuMsPerConnection: 2, otherLoad: 0.9 });
        let seconds = 0.5;
        run(seconds);
        while (run(0.02, { otherLoad: 0 }).replies < 50_000) seconds += 0.02;
        return seconds;
      });
      atMost(found, 1.05 * Math.min(...fixed));
    });
  }

  it('rises while no request ends', (t) => {
    const run = simulate(t, { size: 1e12, streamBytesPerMs: 5e3, networkBytesPerMs: 5e5 });
    run(4);
    const { throughput, sockets, replies } = run(10);
    assert.equal(replies, 0);
    atLeast(throughput, 0.9 * 5e5);
    atMost(sockets, 256);
  });

  it('comes down on a thin line, and keeps it full', (t) => {
    const run = simulate(t, { size: 1e5, networkBytesPerMs: 2500 });
    run(30);
    const { mean, throughput, sockets } = run(30);
    atMost(mean, 32);
    atMost(sockets, 64);
    atLeast(throughput, 2500);
  });

  it('opens no more connections for a CPU that is full', (t) => {
    atMost(simulate(t, { latencyMs: 0, cpuMsPerRequest: 0.25 })(10).sockets, 32);
  });

  it('stays low on a store next door', (t) => {
    assert.equal(simulate(t, { latencyMs: 1 })(1).sockets, 64);
  });

  it('does not rise for callers that do not use it', (t) => {
    assert.equal(simulate(t, { wanted: 10 })(10).mean, 32);
  });

  it('follows a network that narrows and widens again', (t) => {
    const run = simulate(t, { size: 1e6, networkBytesPerMs: 3e6 });
    atLeast(run(5).mean, 100);
    run(40, { networkBytesPerMs: 2e5 });
    atMost(run(10).mean, 48);
    run(15, { networkBytesPerMs: 3e6 });
    atLeast(run(5).throughput, 0.9 * 3e6);
  });

  it('falls to what a throttling store serves, and rises when it serves more', (t) => {
    const run = simulate(t, {});
    atLeast(run(3).mean, 256);
    run(3, { servedPerMs: 2 });
    const { mean } = run(10);
    atMost(mean, 100);
    atLeast(mean, 24);
    run(10, { servedPerMs: Infinity });
    atLeast(run(2).mean, 400);
  });
});

describe('a level that was given', () => {
  it('holds when 3% of replies are 503', (t) => {
    atLeast(simulate(t, { concurrency: 64, throttledShare: 0.03 })(20).mean, 62);
  });

  it('backs off under sustained 503, comes back, and is never passed', (t) => {
    const run = simulate(t, { concurrency: 100, throttledShare: 0.5 });
    run(3);
    atMost(run(1).mean, 10);
    run(10, { throttledShare: 0 });
    const { mean, sockets } = run(2);
    assert.deepEqual([mean, sockets], [100, 100]);
  });
});
