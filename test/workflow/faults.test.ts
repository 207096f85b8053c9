// The synthesized stack, with batches of five objects, under each fault that S3, SQS and Lambda have.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { describe, it } from 'node:test';
import { sha256Hex } from '../../lib/support/sha256.ts';
import { MAX_HOPS } from '../../lib/workflow/batch-messages.ts';
import { WORK_LIFETIME_DAYS } from '../../lib/workflow/stack-contract.ts';
import { MAX_ROUNDS, waitAfter } from '../../lib/workflow/steps/reconcile.ts';
import { send } from '../helpers/fake-s3.ts';
import { startStack } from '../helpers/local-stack.ts';
import { assertDigests, readScan } from '../helpers/read-scan.ts';
import { keysAsked } from '../helpers/scanning.ts';
import { cutOff } from '../s3/support.ts';

async function start(t, objects, options = {}) {
  const { stack, s3 } = await startStack(t, { threadsPerFunction: 2, ...options });
  const data = s3.bucket('data');
  for (let i = 0; i < objects; i++) data.put(`key-${String(i).padStart(4, '0')}`, `body ${i}`);
  stack.overrideFunction('lister', { environment: { BATCH_OBJECTS: '5' } });
  const begin = (input = {}) => stack.startExecution({ bucket: 'data', scanId: 'scan', ...input });
  /** The execution succeeds, and its scan equals the bucket and holds no file that the manifest lacks. */
  async function assertExact(execution, include?) {
    const { status, output, cause } = await execution.finished;
    assert.equal(status, 'SUCCEEDED', cause);
    const scan = await readScan(output.scan, s3);
    assertDigests(scan.hashed, data, include);
    const stored = s3
      .bucket('results')
      .sortedKeys()
      .filter((key) => key.startsWith(`scans/${output.scanId}/`));
    assert.equal(stored.length, scan.manifest.files.length + 1);
    return scan;
  }
  return { stack, s3, data, begin, assertExact };
}

const SHORT_TIMEOUT_SECONDS = 80;
/** Takes a function with the short timeout to the time at which it must save its work. */
const useUpTime = (stack) => stack.clock.skip(60_000);

/**
 * A hasher gets this many bytes of an object, and then its time is up. The body is cut off there, as the request for
 * the rest proves that it has them.
 */
function rationHashers({ stack, s3 }, bytes, environment = {}) {
  stack.overrideFunction('hasher', { timeoutSeconds: SHORT_TIMEOUT_SECONDS, environment });
  // Time must not run away from reconcile, or the lease would lapse.
  stack.hooks.onInvocation = async ({ functionName }) => {
    const leaseLeftMs = () =>
      JSON.parse(s3.bucket('results').get('work/scan/lease.json').body).expiresAt - stack.clock.now();
    while (functionName === 'hasher' && leaseLeftMs() < 90_000) await stack.clock.sleep(10);
  };
  let rest: string | undefined;
  s3.intercept(({ bucket, operation, headers: { range } }, response, proceed) => {
    if (bucket !== 'data' || operation !== 'GetObject') return proceed();
    if (rest && range === rest) {
      rest = undefined;
      return useUpTime(stack);
    }
    proceed((reply) => {
      if (reply.body.length <= bytes) return send(response, reply);
      rest = `bytes=${Number(/\d+/.exec(range ?? '0')) + bytes}-`;
      cutOff(response, reply, bytes);
    });
  });
}

const batchOf = ({ functionName, event }) => functionName === 'hasher' && JSON.parse(event.Records[0].body).batchId;
const logged = (stack, message) => stack.activity.logs.filter((entry) => entry.message === message);

/** Lets nobody through until two have come. */
function meetingOfTwo() {
  const { promise, resolve } = Promise.withResolvers();
  let arrivals = 0;
  return () => {
    if (++arrivals === 2) resolve();
    return promise;
  };
}

describe('listers', () => {
  it('that race on one range commit one history, though they saw different keys', async (t) => {
    const { stack, s3, data, begin, assertExact } = await start(t, 12);
    const meet = meetingOfTwo();
    let rival: Promise<unknown>;
    stack.hooks.onRequest = async ({ invocation, writes, key }) => {
      if (!writes || !key?.includes('/checkpoints/')) return;
      if (invocation.ordinal === 1) {
        data.put('key-0000-late', 'late');
        rival ??= stack.invoke('lister', invocation.event);
      }
      await meet();
    };

    await assertExact(begin(), (key) => key !== 'key-0000-late' || keysAsked(s3, 'GetObject').includes(key));

    await rival;
    assert.ok(logged(stack, 'Listed').some(({ outcome }) => outcome === 'overtaken'));
  });

  it('that run out of time go on where they stopped', async (t) => {
    const { stack, s3, begin, assertExact } = await start(t, 8);
    stack.overrideFunction('lister', { timeoutSeconds: SHORT_TIMEOUT_SECONDS, environment: { BATCH_OBJECTS: '5' } });
    let isLate = false;
    // The first turn gets three keys, and its time is up as it asks for more.
    s3.intercept(({ bucket, query }, _response, proceed) => {
      if (bucket !== 'data' || stack.activity.invocations.lister !== 1) return proceed();
      query['max-keys'] = '3';
      if (!query['start-after'] && !query['continuation-token']) return proceed();
      if (!isLate) useUpTime(stack);
      isLate = true;
    });

    await assertExact(begin());

    assert.deepEqual(
      logged(stack, 'Listed').map(({ outcome, objects }) => [outcome, objects]),
      [
        ['paused', 3],
        ['done', 5],
      ],
    );
  });

  it("that give up put their own error into the execution's cause, and the scan can be resumed", async (t) => {
    const { stack, s3, begin, assertExact } = await start(t, 3);
    let allow: () => void;
    stack.hooks.onInvocation = ({ functionName }) => {
      if (functionName !== 'lister') return;
      allow ??= s3.intercept(({ bucket }, response, proceed) => {
        if (bucket !== 'data') return proceed();
        response.writeHead(403).end('<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>');
      });
    };

    const { error, cause } = await begin().finished;

    assert.equal(error, 'ScanError');
    assert.match(cause, /could not be listed.*AccessDenied.*scanId/);
    allow();
    await assertExact(begin());
  });
});

describe('hashers', () => {
  it('carry an object that looked small enough for one invocation but is not', async (t) => {
    const { stack, s3, data, begin, assertExact } = await start(t, 0);
    data.put('slow', randomBytes(1500));
    rationHashers({ stack, s3 }, 1000);

    await assertExact(begin());

    assert.deepEqual(
      logged(stack, 'Hashed').map(({ state }) => state),
      ['again', 'again', 'done'],
    );
  });

  for (const changes of [1, 3]) {
    it(`never splice a large object that changes ${changes} times between invocations`, async (t) => {
      const { stack, s3, data, begin, assertExact } = await start(t, 0);
      data.put('large', randomBytes(1500));
      rationHashers({ stack, s3 }, 1000, { BATCH_BYTES: '100' });
      let left = changes;
      stack.hooks.onRequest = ({ writes, key }) => {
        if (writes && key?.includes('/progress/') && keysAsked(s3, 'GetObject').length > 0 && left-- > 0)
          data.put('large', randomBytes(1500));
      };

      if (changes === 1) await assertExact(begin());
      else assert.deepEqual((await readScan((await begin().finished).output.scan, s3)).reasons, { large: 'changed' });
    });
  }

  it("that race on a batch while its objects change leave one attempt's rows, in both files", async (t) => {
    const { stack, s3, data, begin } = await start(t, 3);
    const meet = meetingOfTwo();
    let rival: Promise<unknown>;
    stack.hooks.onRequest = async ({ invocation, writes, key }) => {
      if (!writes || !key?.includes('/outcomes/')) return;
      if (invocation.ordinal === 1) {
        data.put('key-0000', 'overwritten');
        data.delete('key-0001');
        rival ??= stack.invoke('hasher', invocation.event);
      }
      await meet();
    };

    const { output } = await begin().finished;

    await rival;
    const { hashed, reasons } = await readScan(output.scan, s3);
    const [bodies, expectedReasons] =
      hashed.length === 3
        ? [['body 0', 'body 1', 'body 2'], {}]
        : [['overwritten', 'body 2'], { 'key-0001': 'missing' }];
    assert.deepEqual([hashed.map(({ sha256 }) => sha256), reasons], [bodies.map(sha256Hex), expectedReasons]);
    assert.equal(keysAsked(s3, 'GetObject').length, 6);
  });

  it('carry a large object across more invocations than Lambda allows in a row, reading each byte once', async (t) => {
    const { stack, s3, data, begin, assertExact } = await start(t, 0);
    const [pieces, piece] = [18, 1000];
    const { etag } = data.put('large', randomBytes(pieces * piece + 37));
    rationHashers({ stack, s3 }, piece, { BATCH_BYTES: '100' });

    await assertExact(begin());

    const resumed = s3.requestsOf('GetObject').filter(({ key, headers }) => key === 'large' && headers.range);
    assert.equal(new Set(resumed.map(({ headers }) => headers.range)).size, pieces);
    assert.ok(resumed.every(({ headers }) => headers['if-match'] === `"${etag}"`));
    assert.ok(
      s3
        .bucket('results')
        .sortedKeys()
        .some((key) => key.includes('/parked/')),
    );
    assert.deepEqual(
      Object.keys(stack.activity.failures).filter((error) => /Recursive/.test(error)),
      [],
    );
  });
});

describe('reconcile', () => {
  it('sends a lost message again, and only that', async (t) => {
    const { stack, s3, begin, assertExact } = await start(t, 15);
    let messages = 0;
    stack.hooks.onMessage = () => (++messages === 2 ? 'drop' : undefined);

    await assertExact(begin());

    assert.deepEqual([messages, keysAsked(s3, 'GetObject').length], [4, 15]);
  });

  it('gives up on a poison batch, and a new execution finishes the scan without reading the rest again', async (t) => {
    const { stack, s3, begin, assertExact } = await start(t, 15);
    let poison: string;
    stack.hooks.onInvocation = (invocation) => {
      poison ||= batchOf(invocation);
      return poison && batchOf(invocation) === poison ? { error: 'Runtime.OutOfMemory', at: 'start' } : undefined;
    };

    const { status, cause } = await begin().finished;

    assert.equal(status, 'FAILED');
    assert.match(cause, new RegExp(`Batch ${poison} .*never finished.*scanId`));
    assert.ok(stack.queues.some(({ name, visible }) => /DeadLetters/.test(name) && visible[0]?.body.includes(poison)));
    assert.ok(!s3.bucket('results').has('scans/scan/manifest.json'));

    stack.hooks.onInvocation = undefined;
    await assertExact(begin());
    assert.equal(keysAsked(s3, 'GetObject').length, 15);
  });

  it("does not take waiting behind another scan's batches for a loss", async (t) => {
    const { stack, s3, begin, assertExact } = await start(t, 20);
    const first = begin({ scanId: 'first', prefixes: ['key-000'] });
    const second = begin({ scanId: 'second', prefixes: ['key-001'] });
    const began = stack.clock.now();
    stack.hooks.onMessage = ({ body }) => (body.includes('second') ? stack.clock.sleep(200_000) : undefined);

    await assertExact(first, (key) => key.startsWith('key-000'));
    await assertExact(second, (key) => key.startsWith('key-001'));

    assert.ok(stack.clock.now() - began >= 200_000);
    assert.deepEqual([logged(stack, 'Sending lost batches again'), keysAsked(s3, 'GetObject').length], [[], 20]);
  });

  it('releases no held batch if the execution was stopped while it added them up', async (t) => {
    const { stack, s3, begin } = await start(t, 10);
    stack.hooks.onRequest = ({ invocation, key }) => {
      if (invocation.functionName === 'reconcile' && key?.includes('/batches/')) execution.stop();
    };
    const execution = begin({ onlyCandidates: true });

    assert.equal((await execution.finished).status, 'ABORTED');
    await stack.clock.atRest();

    assert.equal(logged(stack, 'Reconciled').length, 1);
    assert.deepEqual(keysAsked(s3, 'GetObject'), []);
  });

  it('has enough rounds for a 50 TB object at 75 MB a second, and ends before the working files expire', () => {
    const secondsAHop = 160;
    const hops = 50e12 / 75e6 / secondsAHop;
    const needed = hops * (secondsAHop + 5) + (hops / (MAX_HOPS + 1)) * waitAfter(Infinity);
    let available = 0;
    for (let round = 0; round < MAX_ROUNDS; round++) available += waitAfter(available * 1000);

    assert.ok(needed < available && available < WORK_LIFETIME_DAYS * 86_400);
  });

  it('fails with the way to resume before the history is full', async (t) => {
    const { stack, begin } = await start(t, 1);
    const reconciled = Promise.withResolvers();
    stack.hooks.onMessage = () => 'drop';
    stack.hooks.onInvocation = ({ functionName, event }) => {
      if (functionName === 'reconcile' && event.round === 2)
        reconciled.resolve({ event, events: execution.historyEvents });
      if (functionName === 'reconcile' && event.round === 1) before = execution.historyEvents;
    };
    let before = 0;
    const execution = begin();

    const { event, events } = await reconciled.promise;
    execution.stop();

    assert.ok((events - before) * MAX_ROUNDS < 25_000 * 0.75);
    await assert.rejects(
      stack.invoke('reconcile', { ...event, round: MAX_ROUNDS }),
      /longer than one execution.*scanId/,
    );
  });
});

describe('an execution', () => {
  it('finishes in an account that may run only 10 functions, even with hashers set far above that', async (t) => {
    const { stack, begin, assertExact } = await start(t, 150, {
      accountConcurrency: 10,
      context: { maxHashers: '50' },
    });
    await assertExact(begin());
    assert.ok(stack.activity.failures['Lambda.TooManyRequestsException'] > 0);
  });

  it('goes on hashing while reconcile is throttled for longer than the lease', async (t) => {
    const { stack, s3, begin, assertExact } = await start(t, 30);
    const until = stack.clock.now() + 3_600_000;
    let messages = 0;
    stack.hooks.onMessage = () => stack.clock.sleep(++messages * 5 * 60_000);
    stack.hooks.onInvocation = ({ functionName }) =>
      functionName === 'reconcile' && stack.clock.now() < until
        ? { error: 'Lambda.TooManyRequestsException', at: 'start' }
        : undefined;

    await assertExact(begin());

    assert.deepEqual(logged(stack, 'Dropped a batch, as no execution is running its scan'), []);
    assert.deepEqual([messages, keysAsked(s3, 'GetObject').length, stack.activity.denials], [6, 30, {}]);
  });

  for (const before of ['lister', 'hasher', 'finish']) {
    it(`fails if other code is deployed before its ${before} runs, and can be resumed`, async (t) => {
      const { stack, s3, begin, assertExact } = await start(t, 10);
      stack.hooks.onInvocation = ({ functionName }) => {
        if (functionName !== before) return;
        stack.hooks.onInvocation = undefined;
        for (const name of ['plan', 'lister', 'hasher', 'reconcile', 'finish', 'report']) {
          stack.overrideFunction(name, { environment: { BUILD: 'newer' } });
        }
      };

      assert.match((await begin().finished).cause, /New code was deployed while scan scan was running.*scanId/);

      await stack.clock.atRest();
      await assertExact(begin());
      assert.equal(keysAsked(s3, 'GetObject').length, 10);
    });
  }

  it('that is stopped reads nothing once its lease has run out, and can be resumed', async (t) => {
    const { stack, s3, begin, assertExact } = await start(t, 20);
    let messages = 0;
    stack.hooks.onMessage = () => (++messages > 1 ? stack.clock.sleep(5 * 60_000) : undefined);
    stack.hooks.onInvocation = ({ functionName, ordinal }) => {
      if (functionName === 'reconcile' && ordinal === 2) stopped.stop();
    };
    const stopped = begin();

    assert.equal((await stopped.finished).status, 'ABORTED');
    await stack.clock.atRest();
    assert.equal(keysAsked(s3, 'GetObject').length, 5);

    stack.hooks.onMessage = undefined;
    await assertExact(begin());
    assert.equal(keysAsked(s3, 'GetObject').length, 20);
  });

  it('is not resumed once its working files have expired', async (t) => {
    const { stack, s3, begin } = await start(t, 5);
    stack.hooks.onInvocation = ({ functionName }) =>
      functionName === 'finish' ? { error: 'ScanError', at: 'start' } : undefined;
    await begin().finished;

    await stack.clock.sleep(29 * 86_400_000);
    assert.match((await begin().finished).cause, /working files are expiring/);
    s3.bucket('results').delete('work/scan/plan.json');
    assert.match((await begin().finished).cause, /have expired/);
  });

  it('is exact when every message comes twice and one invocation in five is killed', async (t) => {
    const { stack, begin, assertExact } = await start(t, 40, { chaosSeed: 7 });

    await assertExact(begin());
    await stack.clock.atRest();

    assert.notDeepEqual(stack.activity.failures, {});
    assert.deepEqual(stack.activity.denials, {});
    assert.ok(stack.queues.every(({ visible }) => visible.length === 0));
  });
});
