// The stack under a key, a schedule and its alarms. Each fault that AWS's docs describe is also put back into the
// template, to show that the local stack catches it.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Stack } from 'aws-cdk-lib';
import { ManagedPolicy, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { Bucketsum } from '../../lib/cdk.ts';
import { LocalStack } from '../../local/local-stack.ts';
import { bucketsumTemplate } from '../../local/template/bucketsum-template.ts';
import { synthesize } from '../../local/template/synthesize.ts';
import { deploy } from '../helpers/deploy.ts';
import { readScan } from '../helpers/read-scan.ts';
import { s3Event, uploadRows } from '../workflow/uploads/events.ts';

const KEY = 'arn:aws:kms:us-east-1:000000000000:key/shared';
const template = bucketsumTemplate({
  buckets: 'data',
  resultsBucket: 'results',
  resultsKey: KEY,
  encryptionKey: KEY,
  schedule: 'rate(7 days)',
  hashUploads: 'true',
  tracing: 'true',
});

function start(t, of = template, bucketKeys = {}) {
  return deploy(t, { template: of, bucketKeys: { results: KEY, ...bucketKeys } }, ['data', 'results']);
}

function edited(pattern, replacement: string) {
  const text = JSON.stringify(template);
  assert.notEqual(text.replaceAll(pattern, replacement), text);
  return JSON.parse(text.replaceAll(pattern, replacement));
}

test('under a key, a scheduled scan waits for the events and succeeds, uploads are hashed, and no alarm fires', async (t) => {
  const { stack, s3 } = await start(t);
  s3.put('data', 'a', 'a');
  const [execution] = stack.fireSchedules();
  const { status, output, cause } = await execution.finished;
  stack.putEvent(s3Event('a'));
  await stack.clock.atRest();

  assert.equal(status, 'SUCCEEDED', cause);
  const { manifest } = await readScan(output.scan, s3);
  assert.ok(Date.parse(manifest.listingStartedAt) - execution.startedAt >= 600_000);
  assert.deepEqual(
    [manifest.hashed, uploadRows(s3).length, stack.activity.denials, stack.raisedAlarms],
    [1, 1, {}, []],
  );

  await stack.startExecution({ bucket: 'data' }).finished;
  assert.equal(stack.activity.transitions['Wait for events to flow'], 1);
});

test('without kms:Encrypt, the Map cannot write its results', async (t) => {
  const { stack } = await start(t, edited('"kms:Encrypt"', '"kms:DescribeKey"'));
  const { error } = await stack.startExecution({ bucket: 'data' }).finished;
  assert.equal(error, 'States.ResultWriterFailed');
  assert.match(stack.raisedAlarms.join(), /^BucketsumMonitoringFailed\w+$/);
});

for (const [source, act] of Object.entries({
  'a scan': (stack) => stack.startExecution({ bucket: 'data' }).finished,
  'an upload': (stack) => stack.putEvent(s3Event('a')) && stack.clock.atRest(),
})) {
  test(`${source} under a key that the stack was not told of raises an alarm`, async (t) => {
    const { stack, s3 } = await start(t, template, { data: `${KEY}-other` });
    s3.put('data', 'a', 'a');
    await act(stack);
    assert.match(stack.raisedAlarms.join(), /^BucketsumMonitoringWithoutDigest\w+$/);
  });
}

test('an upload that waits for an hour raises an alarm', async (t) => {
  const { stack, s3 } = await start(t);
  s3.put('data', 'a', 'a');
  stack.hooks.onMessage = () => stack.clock.skip(3_600_000);
  stack.putEvent(s3Event('a'));
  await stack.clock.atRest();
  assert.match(stack.raisedAlarms.join(), /^BucketsumUploadsEventsAgeAlarm\w+$/);
});

test('a schedule that cannot start its scan raises an alarm', async (t) => {
  const { stack } = await start(t, edited('"states:StartExecution"', '"states:ListExecutions"'));
  assert.throws(() => stack.fireSchedules(), /not authorized/);
  await stack.clock.atRest();
  assert.match(stack.raisedAlarms.join(), /^BucketsumSchedulesDeadLettersAlarm\w+$/);
});

for (const [pattern, replacement, message] of [
  ['"Managed":false', '"Managed":true', /would replace the notifications/],
  ['"SkipDestinationValidation":true', '"SkipDestinationValidation":false', /stale destination/],
  ['s3:GetBucketNotification', 's3:GetBucketTagging', /not authorized to perform: s3:GetBucketNotification/],
  ['"ExecutionsFailed"', '"ExecutionsTimedOut"', /can never fire: the state machine has no timeout/],
  ['"MetricName":"ObjectsWithoutDigest"', '"MetricName":"Denied"', /can never fire: no function publishes/],
  [/,"SchedulerRoleForTarget\w+DefaultPolicy\w+"(?=[,\]])/g, '', /fires at once, but does not depend on Scheduler/],
  [/"Bucketdata\w*Notifications[0-9A-F]{8}"(?=[,\]])/g, '"None"', /fires at once, but does not depend on Bucketdata/],
  [/"DeadLetterConfig":\{"Arn":\{"Fn::GetAtt":\["BucketsumSchedules[^}]+\}\},/g, '', /would go unnoticed/],
]) {
  test(`the local stack refuses a template with the fault ${message}`, async (t) => {
    await assert.rejects(start(t, edited(pattern, replacement)), message);
  });
}

test("a bucket of the app's own keeps its notifications, and a boundary limits the roles", async (t) => {
  const own = synthesize((app) => {
    const stack = new Stack(app, 'Own');
    const statements = [
      new PolicyStatement({ actions: ['s3:*', 'sqs:*', 'lambda:GetAccountSettings'], resources: ['*'] }),
    ];
    new Bucketsum(stack, 'Scanner', {
      buckets: [new Bucket(stack, 'Data', { bucketName: 'data' })],
      resultsBucket: Bucket.fromBucketName(stack, 'Results', 'results'),
      hashUploads: true,
      permissionsBoundary: new ManagedPolicy(stack, 'Boundary', { statements }),
    });
    return stack;
  });
  // The local stack would refuse notifications that are not merged. A new id would clear them in an upgrade.
  assert.ok(Object.keys(own.Resources).some((id) => /^DataNotifications[0-9A-F]{8}$/.test(id)));
  const stack = await LocalStack.start({ template: own });
  t.after(() => stack.close());
  const { cause } = await stack.startExecution({ bucket: 'data' }).finished;
  assert.match(cause, /not authorized to perform: lambda:InvokeFunction/);
});
