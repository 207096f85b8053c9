import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { Chaos } from '../../local/chaos.ts';
import { allow, PROBE_ARN, startProbe } from './probe-stack.ts';

const task = (more = {}) => ({ Type: 'Task', Resource: PROBE_ARN, End: true, ...more });
const catchAll = { Catch: [{ ErrorEquals: ['States.ALL'], Next: 'Caught' }] };
const Caught = { Type: 'Succeed' };
const map = (more = {}) => ({
  Type: 'Map',
  End: true,
  ItemReader: {
    Resource: 'arn:aws:states:::s3:getObject',
    ReaderConfig: { InputType: 'JSON' },
    Parameters: { Bucket: 'data', 'Key.$': '$.key' },
  },
  ItemProcessor: {
    ProcessorConfig: { Mode: 'DISTRIBUTED', ExecutionType: 'STANDARD' },
    StartAt: 'Child',
    States: { Child: task() },
  },
  ResultWriter: { Resource: 'arn:aws:states:::s3:putObject', Parameters: { Bucket: 'data', Prefix: 'map' } },
  ...more,
});

describe('deploying', () => {
  const refusals = {
    'a resource type': [{ resources: { Table: { Type: 'AWS::DynamoDB::Table' } } }, /Table \(AWS::DynamoDB::Table\)/],
    'a field of a state': [{ states: { Start: task({ Assign: {} }) } }, /Assign/],
    'a field of a Map': [{ states: { Start: map({ ItemBatcher: {} }) } }, /ItemBatcher/],
    'a Choice operator': [{ states: { Start: { Type: 'Choice', Choices: [{ Condition: 1, Next: 'A' }] } } }, /rule/],
    JSONata: [{ states: { Start: { Type: 'Succeed', QueryLanguage: 'JSONata' } } }, /QueryLanguage/],
    'a field of a policy': [{ functionMay: [allow('*', '*', { NotAction: 's3:*' })] }, /NotAction/],
    'a condition operator': [{ functionMay: [allow('*', '*', { Condition: { IpAddress: {} } })] }, /IpAddress/],
    'a condition key': [
      { functionMay: [allow('*', '*', { Condition: { StringEquals: { 'aws:SourceVpc': 'x' } } })] },
      /aws:SourceVpc/,
    ],
    'a timeout above the visibility timeout': [{ functionProperties: { Timeout: 241 } }, /visibility timeout/],
    'a function that may not poll its queue': [
      { functionMay: [allow('sqs:DeleteMessage', '*', { Effect: 'Deny' })] },
      /sqs:DeleteMessage/,
    ],
  };
  for (const [what, [options, message]] of Object.entries(refusals)) {
    test(`refuses what it cannot honour: ${what}`, (t) => assert.rejects(startProbe(t, options), message));
  }
});

describe('IAM', () => {
  test("allows only a role's actions, on its resources, under its conditions", async (t) => {
    const { stack, s3, statuses } = await startProbe(t, {
      functionMay: [
        allow('s3:Get*', 'arn:aws:s3:::data/a/*'),
        allow('s3:GetObject', 'arn:aws:s3:::data/a/secret', { Effect: 'Deny' }),
        allow('s3:PutObject', 'arn:aws:s3:::data/out/*'),
        allow('s3:ListBucket', 'arn:aws:s3:::data', { Condition: { StringLike: { 's3:prefix': 'a/*' } } }),
      ],
    });
    const expected = [
      [200, 'GET', '/data/a/present'],
      [403, 'GET', '/data/a/secret'],
      [403, 'HEAD', '/data/b/../a/present'],
      [403, 'PUT', '/data/a/present'],
      [403, 'DELETE', '/data/a/present'],
      [200, 'PUT', '/data/out/new'],
      [403, 'PUT', '/data/out/new', { 'if-match': '"x"' }],
      [200, 'GET', '/data?list-type=2&prefix=a%2F'],
      [403, 'GET', '/data?list-type=2&prefix=b'],
      [403, 'HEAD', '/data'],
    ];
    const sqs = [['SendMessage', { MessageBody: '{}' }]];

    const actual = await statuses({ s3: expected.map(([, ...request]) => request), sqs });

    assert.deepEqual(actual, [...expected.map(([status]) => status), 403]);
    assert.equal(s3.requests.length, 3);
    assert.equal(stack.activity.requests['s3:PutObject'], 3);
    assert.match(Object.keys(stack.activity.denials).at(-1), /sqs:SendMessage on resource: arn:aws:sqs:.*:Work/);
  });

  test('hides that a key is missing from a role that may not list', async (t) => {
    const s3 = [['GET', '/data/absent']];
    const blind = await startProbe(t, { functionMay: [allow('s3:GetObject')] });
    const sighted = await startProbe(t, { functionMay: [allow(['s3:GetObject', 's3:ListBucket'])] });
    assert.deepEqual([await blind.statuses({ s3 }), await sighted.statuses({ s3 })], [[403], [404]]);
  });

  for (const [action, error] of [
    ['s3:GetObject', 'States.ItemReaderFailed'],
    ['states:StartExecution', 'States.Runtime'],
    ['states:DescribeExecution', 'States.Runtime'],
    ['states:StopExecution', 'States.Runtime'],
    ['lambda:InvokeFunction', 'States.ExceedToleratedFailureThreshold'],
    ['s3:PutObject', 'States.ResultWriterFailed'],
  ]) {
    test(`a state machine needs ${action}`, async (t) => {
      const machineMay = [allow('*'), allow(action, '*', { Effect: 'Deny' })];
      const { stack, s3, run } = await startProbe(t, { machineMay, states: { Start: map() } });
      s3.put('data', 'items', '[{}]');
      assert.equal((await run({ key: 'items' })).error, error);
      assert.match(Object.keys(stack.activity.denials).join(), new RegExp(action));
    });
  }

  test("a grant on a Map's children counts only if it names the Map's label", async (t) => {
    for (const [executions, status] of [
      ['Machine:*', 'FAILED'],
      ['Machine/Items:*', 'SUCCEEDED'],
    ]) {
      const machineMay = [
        allow(['s3:*', 'lambda:*', 'states:StartExecution']),
        allow('states:*', `arn:aws:states:*:execution:${executions}`),
      ];
      const { s3, run } = await startProbe(t, { machineMay, states: { Start: map({ Label: 'Items' }) } });
      s3.put('data', 'items', '[{}]');
      assert.equal((await run({ key: 'items' })).status, status);
    }
  });
});

describe('Lambda', () => {
  test('keeps a sandbox warm until it dies, and names failures as AWS does', async (t) => {
    const { stack } = await startProbe(t);
    const invoke = (event) => stack.invoke('probe', event);
    await invoke({});
    await assert.rejects(invoke({ throw: 'OwnError' }), { name: 'OwnError' });
    await assert.rejects(invoke({ padding: 7e6 }), { name: 'Function.ResponseSizeTooLarge' });
    await assert.rejects(invoke({ text: 'x'.repeat(7e6) }), { name: 'Lambda.RequestTooLargeException' });
    assert.partialDeepStrictEqual(await invoke({}), { invocations: 3, colour: 'red' });
    await assert.rejects(invoke({ exit: true }), { name: 'Runtime.ExitError' });
    await assert.rejects(invoke({ service: 'dynamodb' }), /does not emulate the service dynamodb/);

    stack.overrideFunction('probe', { timeoutSeconds: 0.05 });
    await assert.rejects(invoke({ hang: true }), { name: 'Sandbox.Timedout' });
    stack.overrideFunction('probe', { timeoutSeconds: 100, environment: { COLOUR: 'blue' } });
    const cold = await invoke({});
    assert.partialDeepStrictEqual(cold, { invocations: 1, colour: 'blue' });
    assert.ok(cold.remainingMs > 0 && cold.remainingMs <= 100_000);
    assert.partialDeepStrictEqual(stack.activity.logs[0], { functionName: 'probe', message: 'invoked' });
  });

  test("fires a function's timeout signals by the stack's clock", async (t) => {
    const { stack } = await startProbe(t, { hooks: { onRequest: () => stack.clock.skip(3_600_000) } });
    stack.overrideFunction('probe', { timeoutSeconds: 3660 });
    assert.ok((await stack.invoke('probe', { awaitSignal: 3_600_000 })).remainingMs <= 60_000);
  });

  test("throttles above the account's concurrency, which uses up a message's receives", async (t) => {
    const release = Promise.withResolvers();
    const { stack, work } = await startProbe(t, {
      accountConcurrency: 1,
      hooks: { onInvocation: () => release.promise },
    });
    const first = stack.invoke('probe', {});
    await assert.rejects(stack.invoke('probe', {}), { name: 'Lambda.TooManyRequestsException' });
    work.send('{}');
    await stack.clock.sleep(0);
    release.resolve();
    await first;
    await stack.clock.atRest();
    assert.equal(stack.activity.logs.at(-1).receives, '2');
  });

  test('stops a chain of messages after 16 invocations, unless the function allows loops', async (t) => {
    for (const [RecursiveLoop, invocations, deadLetters] of [
      ['Terminate', 16, 1],
      ['Allow', 21, 0],
    ]) {
      const { stack, work, dead } = await startProbe(t, { functionProperties: { RecursiveLoop } });
      work.send('{"forward":20}');
      await stack.clock.atRest();
      assert.deepEqual([stack.activity.invocations.probe, dead.visible.length], [invocations, deadLetters]);
    }
  });

  test('kills an invocation on either side of a write', async (t) => {
    const { stack, s3 } = await startProbe(t);
    for (const [kill, written] of [
      ['kill-before', ['1']],
      ['kill-after', ['1', '2']],
    ]) {
      stack.hooks.onInvocation = () => ({ error: 'Lambda.Unknown', at: { kill, nth: 2, of: 'writes' } });
      const requests = [['GET', '/data/a/present'], ...['1', '2', '3'].map((name) => ['PUT', `/data/${name}`])];
      await assert.rejects(stack.invoke('probe', { s3: requests }), { name: 'Lambda.Unknown' });
      assert.deepEqual(s3.bucket('data').sortedKeys(), [...written, 'a/present']);
    }
  });
});

describe('SQS', () => {
  test("redelivers a failed message on the functions' clock, then moves it to the dead-letter queue", async (t) => {
    const { stack, work, dead } = await startProbe(t);
    work.send('{"reject":true}');
    await stack.clock.atRest();
    const { logs } = stack.activity;
    assert.deepEqual(
      logs.map(({ receives }) => receives),
      ['1', '2', '3'],
    );
    assert.ok(logs[2].at - logs[0].at > 240_000);
    assert.deepEqual([work.visible.length, work.inFlight, dead.visible.length], [0, 0, 1]);
  });

  test('counts delayed, held and dropped messages, and refuses what SQS would', async (t) => {
    const release = Promise.withResolvers();
    const onMessage = ({ body }) => ({ '"drop"': 'drop', '"hold"': release.promise })[body];
    const { stack } = await startProbe(t, { hooks: { onMessage } });
    const send = (MessageBody, DelaySeconds) => ['SendMessage', { MessageBody, DelaySeconds }];
    const counts = ['GetQueueAttributes', { AttributeNames: ['ApproximateNumberOfMessagesDelayed'] }];
    const sqs = [send('{}', 901), send('\uffff'), send('{}', 900), send('"drop"'), send('"hold"'), counts];

    const { replies } = await stack.invoke('probe', { sqs });
    await stack.clock.atRest();

    assert.deepEqual(
      replies.map(({ status }) => status),
      [400, 400, 200, 200, 200, 200],
    );
    assert.deepEqual(JSON.parse(replies[5].body).Attributes, { ApproximateNumberOfMessagesDelayed: '2' });
    assert.equal(stack.activity.invocations.probe, 2);
    release.resolve();
    await stack.clock.atRest();
    assert.equal(stack.activity.invocations.probe, 3);
  });
});

describe('Step Functions', () => {
  test('skips over waits and retry intervals, and functions see the time pass', async (t) => {
    const Retry = [{ ErrorEquals: ['Flaky'], IntervalSeconds: 1000, MaxAttempts: 2 }];
    const { stack, run } = await startProbe(t, {
      states: { Start: { Type: 'Wait', SecondsPath: '$.seconds', Next: 'Call' }, Call: task({ Retry }) },
      hooks: { onInvocation: ({ ordinal }) => (ordinal <= 2 ? { error: 'Flaky', at: 'start' } : undefined) },
    });
    const began = Date.now();
    const { output } = await run({ seconds: 86_400 });
    assert.ok(Date.parse(output.now) >= began + (86_400 + 1000 + 2000) * 1000);
    assert.deepEqual(stack.activity.transitions, { Start: 1, Call: 3 });
  });

  test("catches an error, and fails with it and the execution's own context", async (t) => {
    const { stack } = await startProbe(t, {
      states: {
        Start: task({
          Parameters: { 'throw.$': '$$.Execution.Name' },
          Catch: [{ ErrorEquals: ['States.TaskFailed'], ResultPath: '$.failure', Next: 'Drop' }],
        }),
        Drop: { Type: 'Pass', Parameters: { 'error.$': '$.failure.Error' }, Next: 'Fail' },
        Fail: { Type: 'Fail', ErrorPath: '$.error', CausePath: '$$.Execution.Input.why' },
      },
    });
    const outcome = await stack.startExecution({ why: 'because' }, 'Named').finished;
    assert.deepEqual(outcome, { status: 'FAILED', error: 'Named', cause: 'because' });
  });

  test('limits a payload to 256 KiB, past any wildcard', async (t) => {
    const { run } = await startProbe(t, { states: { Start: task(catchAll), Caught } });
    assert.equal((await run({ padding: 255 * 1024 })).status, 'SUCCEEDED');
    assert.equal((await run({ padding: 256 * 1024 })).error, 'States.DataLimitExceeded');
    assert.equal((await run({ text: 'é'.repeat(128 * 1024) })).error, 'States.DataLimitExceeded');
  });

  test('fails on a path that leads nowhere, past any wildcard', async (t) => {
    const Start = task({ ...catchAll, Parameters: { 'value.$': '$.absent' } });
    const { run } = await startProbe(t, { states: { Start, Caught } });
    assert.equal((await run()).error, 'States.Runtime');
  });

  test('limits the history to 25,000 events', async (t) => {
    const { stack, run } = await startProbe(t, { states: { Start: { Type: 'Wait', Seconds: 1, Next: 'Start' } } });
    assert.match((await run()).cause, /25000 history events/);
    assert.equal(stack.activity.transitions.Start, 12_499);
  });

  test('runs a child for each item, no more at once than allowed, and writes their results', async (t) => {
    const ItemSelector = { 'padding.$': '$$.Map.Item.Value', 'key.$': '$.key' };
    const { stack, s3, run } = await startProbe(t, { states: { Start: map({ ItemSelector, MaxConcurrency: 2 }) } });
    s3.put('data', 'items', '[1, 2, 3]');
    let most = 0;
    stack.hooks.onInvocation = () => {
      most = Math.max(most, stack.executions.slice(1).filter(({ outcome }) => !outcome).length);
    };

    const { output } = await run({ key: 'items' });

    const read = ({ Key }) => JSON.parse(s3.bucket('data').get(Key).body);
    const rows = read(read(output.ResultWriterDetails).ResultFiles.SUCCEEDED[0]);
    assert.deepEqual(
      rows.map(({ Output }) => JSON.parse(Output).padding),
      ['x', 'xx', 'xxx'],
    );
    assert.equal(most, 2);
  });

  test('stops an execution together with its children', async (t) => {
    const { stack, s3 } = await startProbe(t, { states: { Start: map({ MaxConcurrency: 1 }) } });
    s3.put('data', 'items', '[{"hang":true}, {}]');
    const execution = stack.startExecution({ key: 'items' });
    stack.hooks.onInvocation = () => execution.stop();
    await execution.finished;
    assert.deepEqual(
      stack.executions.map(({ outcome }) => outcome.status),
      ['ABORTED', 'ABORTED'],
    );
  });
});

describe('chaos', () => {
  const faults = (seed) =>
    Array.from({ length: 2000 }, (_, ordinal) => new Chaos(seed).faultFor({ functionName: 'probe', ordinal }));

  test('a seed dooms the same fifth of the invocations, at every kind of point', () => {
    const doomed = faults(1).filter(Boolean);
    assert.deepEqual(faults(1), faults(1));
    assert.notDeepEqual(faults(1), faults(2));
    assert.ok(doomed.length > 350 && doomed.length < 450);
    assert.equal(new Set(doomed.map(({ at }) => (at === 'end' ? at : `${at.kill} ${at.of}`))).size, 5);
  });

  test('delivers every message twice, and again after each kill', async (t) => {
    const { stack, work, dead } = await startProbe(t, { chaosSeed: 1 });
    for (let sent = 0; sent < 10; sent++) work.send('{}');
    await stack.clock.atRest();
    const killed = Object.values(stack.activity.failures).reduce((a, b) => a + b, 0);
    assert.ok(killed > 0);
    assert.equal(stack.activity.invocations.probe - killed + dead.visible.length, 20);
  });
});
