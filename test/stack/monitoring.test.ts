import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { ScheduleExpression } from 'aws-cdk-lib/aws-scheduler';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { AwsSolutionsChecks } from 'cdk-nag';
import { Bucketsum } from '../../lib/stack/bucketsum.ts';
import { flatten, newApp, permissionsOf, resourcesOf, synthesize } from '../helpers/synthesize.ts';

const TOPIC = 'arn:aws:sns:us-east-1:111122223333:scans';

describe('a scheduled and monitored stack', () => {
  const context = {
    buckets: 'photos,invoices',
    schedule: 'cron(0 2 ? * SAT,SUN *)',
    maxCostUsd: '12.5',
    onlyCandidates: 'true',
    topicArn: TOPIC,
    '@aws-cdk/core:validateAgainstDefaultRules': true,
  };
  const template = synthesize(context, (app) => new AwsSolutionsChecks(app));

  it('has a schedule for each bucket, with its settings and few retries', () => {
    const schedules = resourcesOf(template, 'AWS::Scheduler::Schedule');
    assert.deepEqual(schedules.map(({ Target }) => JSON.parse(Target.Input).bucket).sort(), ['invoices', 'photos']);
    for (const { ScheduleExpression: expression, Target } of schedules) {
      const { maxCostUsd, onlyCandidates } = JSON.parse(Target.Input);
      assert.deepEqual([expression, maxCostUsd, onlyCandidates], [context.schedule, 12.5, true]);
      assert.equal(Target.RetryPolicy.MaximumRetryAttempts, 3);
    }
  });

  it('tells the topic of failed executions, objects without a digest, and every dead letter', () => {
    const alarms = resourcesOf(template, 'AWS::CloudWatch::Alarm');
    const deadLetters = resourcesOf(template, 'AWS::SQS::Queue').filter(({ RedrivePolicy }) => !RedrivePolicy);
    assert.deepEqual(alarms.map(({ MetricName }) => MetricName).sort(), [
      ...deadLetters.map(() => 'ApproximateNumberOfMessagesVisible'),
      'ExecutionsFailed',
      'ObjectsDamaged',
      'ObjectsWithoutDigest',
    ]);
    for (const { AlarmActions } of alarms) assert.deepEqual(AlarmActions, [TOPIC]);
  });

  it('keeps the metrics of two constructs apart, and may use the key of an encrypted topic', () => {
    const stack = new Stack(newApp(), 'Own');
    const topic = new Topic(stack, 'Topic', { masterKey: new Key(stack, 'Key') });
    const props = { buckets: [new Bucket(stack, 'Data')], topic, schedule: ScheduleExpression.cron({ minute: '0' }) };
    const metrics = ['A', 'B'].map((id) => new Bucketsum(stack, id, props).metricBytesRead());

    const services = metrics.map(({ dimensions }) => flatten(stack.resolve(dimensions.service)));
    const own = Template.fromStack(stack);
    const given = resourcesOf(own, 'AWS::Lambda::Function').flatMap(
      (fn) => fn.Environment?.Variables.METRICS_SERVICE ?? [],
    );
    assert.deepEqual(services, ['AWS::StackName/A', 'AWS::StackName/B']);
    assert.deepEqual(new Set(given), new Set(services));
    assert.ok(permissionsOf(own).some(({ role, action }) => /StateMachine/.test(role) && action === 'kms:Decrypt'));
  });

  for (const [settings, message] of [
    [{ schedule: 'weekly' }, /schedule must be like rate\(7 days\).*"weekly"/],
    [{ schedule: 'rate(1 week)' }, /minutes, hours or days/],
    [{ schedule: 'cron(0 2 * * 0)' }, /six fields/],
    [{ schedule: 'cron(0 2 * * * *)' }, /a \? for either/],
    [{ maxCostUsd: '5' }, /need a schedule/],
    [{ topicArn: 'scans' }, /"topicArn".*ARN/],
  ]) {
    it(`refuses the settings ${JSON.stringify(settings)}`, () => {
      assert.throws(() => synthesize({ buckets: 'photos', ...settings }), { name: 'UsageError', message });
    });
  }
});
