import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { openClients } from '../../lib/cli/deployed/aws-clients.ts';
import { connect } from '../../lib/s3/connect.ts';
import { UsageError } from '../../lib/support/errors.ts';
import { LocalStack } from '../../local/local-stack.ts';
import { synthesize } from '../../local/template/synthesize.ts';
import { Account } from '../../smoke/account.ts';
import { namesFor } from '../../smoke/names.ts';
import { LATE_KEY } from '../../smoke/samples.ts';
import { SmokeStack } from '../../smoke/smoke-stack.ts';
import { runSmokeTest } from '../../smoke/smoke-test.ts';
import { send, sendError, startFakeS3 } from '../helpers/fake-s3.ts';
import { formEncoded, s3Event } from '../workflow/uploads/events.ts';

const names = namesFor();
const template = synthesize((app) => new SmokeStack(app, names));
const THEIRS = 'bucketsum-smoke-other-data';

/** Adds the making and deleting of buckets, and returns the names of those that exist. */
function manageBuckets(s3): Set<string> {
  const existing = new Set([THEIRS]);
  s3.put(THEIRS, 'precious', 'precious');
  s3.intercept(({ method, bucket, key }, response, proceed) => {
    if (method === 'PUT' && !key) {
      existing.add(bucket);
      s3.bucket(bucket);
      return send(response, { status: 200 });
    }
    if (!existing.has(bucket)) return sendError(response, 404, 'NoSuchBucket');
    if (method !== 'DELETE' || key) return proceed();
    if (s3.bucket(bucket).sortedKeys().length > 0) return sendError(response, 409, 'BucketNotEmpty');
    existing.delete(bucket);
    return send(response, { status: 204 });
  });
  return existing;
}

/** DescribeStacks and DeleteStack, on a map of names to states. */
async function startCloudFormation(t, stacks: Map<string, string>, onDelete): Promise<string> {
  const server = createServer(async (request, response) => {
    const { Action, StackName } = Object.fromEntries(new URLSearchParams(await text(request)));
    const status = stacks.get(StackName);
    if (!status) {
      const error = `<Code>ValidationError</Code><Message>Stack with id ${StackName} does not exist</Message>`;
      return response.writeHead(400).end(`<ErrorResponse><Error>${error}</Error></ErrorResponse>`);
    }
    if (Action === 'DeleteStack') await onDelete(StackName);
    else if (status === 'DELETE_IN_PROGRESS') stacks.delete(StackName);
    const stack = `<StackStatus>${status}</StackStatus><StackStatusReason>A role is in use.</StackStatusReason>`;
    const result = `<${Action}Result><Stacks><member>${stack}</member></Stacks></${Action}Result>`;
    return response.end(`<${Action}Response>${result}</${Action}Response>`);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

async function localAccount(t, { afterDelete = 'DELETE_IN_PROGRESS' } = {}) {
  const s3 = await startFakeS3();
  const buckets = manageBuckets(s3);
  const stacks = new Map([['Bucketsum', 'CREATE_COMPLETE']]);
  let stack: LocalStack | undefined;
  const endpointUrl = await startCloudFormation(t, stacks, async (name) => {
    stacks.set(name, afterDelete);
    await stack?.close();
    stack = undefined;
  });
  const connection = await connect({ endpointUrl: s3.endpoint });
  t.after(async () => {
    connection.close();
    await stack?.close();
    await s3.close();
  });
  s3.intercept(({ operation, bucket, key }, _response, proceed) => {
    proceed();
    if (operation === 'PutObject') stack?.putEvent(s3Event(formEncoded(key), 'Object Created', bucket));
  });
  const deploy = async () => {
    stacks.set(names.stack, 'CREATE_COMPLETE');
    s3.put(names.buckets.code, 'handler.zip', 'code');
    stack = await LocalStack.start({ template, s3: { endpoint: s3.endpoint } });
    // Schedules with a rate fire as soon as they exist.
    stack.fireSchedules();
    await stack.fireFunctionSchedules();
    return { stack: 'Bucketsum', endpointUrl: await stack.openEndpoint() };
  };
  const failToDeploy = async () => {
    stacks.set(names.stack, 'ROLLBACK_COMPLETE');
    throw new UsageError('No deployment');
  };
  const account = new Account(await openClients({ stack: names.stack, endpointUrl }), connection);
  const told: string[] = [];
  const run = (changes = {}) =>
    runSmokeTest({ names, account, deploy, signal: t.signal, tell: (line) => told.push(line), ...changes });
  const assertAsFound = () => {
    assert.deepEqual([[...stacks.keys()], [...buckets]], [['Bucketsum'], [THEIRS]]);
    assert.ok(s3.requests.every(({ bucket }) => bucket !== THEIRS));
  };
  return { s3, buckets, stacks, told, run, failToDeploy, assertAsFound };
}

/** Stores other bytes than the smoke test sent, so that the stack's digest differs from its own. */
function corrupt(s3, key: string): void {
  s3.intercept((request, response, proceed) => {
    if (request.operation !== 'PutObject' || request.key !== key) return proceed();
    const { etag } = s3.put(request.bucket, key, 'other bytes');
    return send(response, { status: 200, headers: { etag: `"${etag}"` } });
  });
}

test('the smoke test passes on its own template, and leaves the account as it found it', async (t) => {
  const { run, told, assertAsFound } = await localAccount(t);
  await run();
  assert.match(
    told.join('\n'),
    /Every digest is right.*Its digest is right.*scheduled scan is complete.*All of it is removed/s,
  );
  assertAsFound();
});

for (const [where, key] of Object.entries({ 'the scan': 'a+plus', 'uploads/': LATE_KEY })) {
  test(`a wrong digest in ${where} fails it, and it cleans up`, async (t) => {
    const { s3, run, assertAsFound } = await localAccount(t);
    corrupt(s3, key);
    await assert.rejects(run(), ({ message }) => {
      assert.equal(message.replace(/\w{64}/g, 'HEX'), `In ${where}, "${key}" has HEX, but should have HEX.`);
      return true;
    });
    assertAsFound();
  });
}

test('it cleans up when interrupted in the middle of the scan', async (t) => {
  const { s3, run, assertAsFound } = await localAccount(t);
  const interruption = new AbortController();
  s3.intercept(({ key }, _response, proceed) => {
    if (key.startsWith('work/smoke/')) interruption.abort();
    proceed();
  });
  await assert.rejects(run({ signal: interruption.signal }), { name: 'AbortError' });
  assertAsFound();
});

test('it cleans up after a failed deployment, which is no mere refusal', async (t) => {
  const { run, failToDeploy, assertAsFound } = await localAccount(t);
  await assert.rejects(run({ deploy: failToDeploy }), { name: 'BucketsumError', message: 'No deployment' });
  assertAsFound();
});

test('it names what it cannot remove, and removes the rest', async (t) => {
  const { run, failToDeploy, told, buckets } = await localAccount(t, { afterDelete: 'DELETE_FAILED' });
  await assert.rejects(run({ deploy: failToDeploy }), /No deployment/);
  assert.deepEqual(told.slice(-2), [
    `Left behind: the stack ${names.stack}. A role is in use.`,
    `Left behind: the bucket ${names.buckets.data}. Delete it after the stack, whose deletion needs it.`,
  ]);
  assert.deepEqual([...buckets], [THEIRS, names.buckets.data]);
});

test('it touches nothing if one of its names is taken', async (t) => {
  const { s3, run, stacks } = await localAccount(t);
  await assert.rejects(run({ names: namesFor('other') }), /The bucket bucketsum-smoke-other-data exists already/);
  await assert.rejects(run({ names: { ...names, stack: 'Bucketsum' } }), /The stack Bucketsum exists already/);
  assert.ok(s3.requests.every(({ method }) => method === 'HEAD'));
  assert.equal(stacks.get('Bucketsum'), 'CREATE_COMPLETE');
});

test('its stack needs no bootstrap, and leaves only the results bucket: no function can make a log group', () => {
  const resources = Object.values(template.Resources);
  const kept = resources.filter(({ DeletionPolicy = 'Delete' }) => DeletionPolicy !== 'Delete');
  assert.deepEqual(
    kept.map(({ Properties }) => Properties.BucketName),
    [names.buckets.results],
  );
  for (const { Type, Properties } of resources) {
    if (Type === 'AWS::Lambda::Function') assert.ok(Properties.LoggingConfig.LogGroup.Ref);
  }
  assert.doesNotMatch(JSON.stringify(template), /ManagedPolicyArns|CreateLogGroup|cdk-hnb659fds|BootstrapVersion/);
});

test('without --yes, or in CI, it only says what it would make and cost', () => {
  for (const [args, CI] of [[[]], [['--yes'], 'true']]) {
    const script = join(import.meta.dirname, '../../smoke/run.ts');
    const env = { ...process.env, CI };
    const { status, stderr } = spawnSync(process.execPath, [script, ...args], { env, encoding: 'utf8' });
    assert.equal(status, 2, stderr);
    assert.match(stderr, /three buckets.*\$0\.20.*Nothing was made/s);
  }
});
