import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import validateDefinition from 'asl-validator';
import { Match } from 'aws-cdk-lib/assertions';
import { AwsSolutionsChecks } from 'cdk-nag';
import { permissionsOf, resourcesOf, synthesize } from '../helpers/synthesize.ts';

const KEY = 'arn:aws:kms:us-east-1:111122223333:key/1234abcd';
const template = synthesize({ buckets: 'photos, invoices', kmsKeys: KEY });
const permissions = permissionsOf(template);
const definition = JSON.parse(resourcesOf(template, 'AWS::StepFunctions::StateMachine')[0].DefinitionString);

describe('the state machine', () => {
  it('is valid States Language', () => {
    const { isValid, errorsText } = validateDefinition(definition);
    assert.ok(isValid, errorsText());
  });

  it('lists with a capped Distributed Map that reads its items from S3 and writes its results there', () => {
    const { ItemProcessor, ItemReader, ResultWriter, MaxConcurrencyPath } = definition.States['List shards'];
    assert.deepEqual(ItemProcessor.ProcessorConfig, { Mode: 'DISTRIBUTED', ExecutionType: 'STANDARD' });
    assert.equal(ItemReader.Parameters['Key.$'], '$.shardsKey');
    assert.equal(ResultWriter.Parameters['Prefix.$'], '$.mapResultsPrefix');
    assert.equal(MaxConcurrencyPath, '$.listers');
  });

  it('gives every task a timeout, and retries all but refusals', () => {
    const states = { ...definition.States, ...definition.States['List shards'].ItemProcessor.States };
    const tasks = Object.values(states).filter(({ Type }) => Type === 'Task');
    assert.ok(tasks.length >= 4);
    for (const { TimeoutSeconds, Retry } of tasks) {
      assert.ok(TimeoutSeconds > 900);
      assert.deepEqual(Retry[0], { ErrorEquals: ['UsageError', 'ScanError'], MaxAttempts: 0 });
      assert.deepEqual(Retry.at(-1).ErrorEquals, ['States.ALL']);
    }
  });
});

describe('the functions', () => {
  it('run on Node 24 and arm64, log JSON with a retention, and fit a new account', () => {
    const retention = new Map(resourcesOf(template, 'AWS::Logs::LogGroup').map((log) => [log.id, log.RetentionInDays]));
    for (const fn of resourcesOf(template, 'AWS::Lambda::Function')) {
      assert.deepEqual([fn.Runtime, fn.Architectures, fn.LoggingConfig.LogFormat], ['nodejs24.x', ['arm64'], 'JSON']);
      assert.equal(retention.get(fn.LoggingConfig.LogGroup), 30);
      assert.equal(fn.ReservedConcurrentExecutions, undefined);
      assert.ok(fn.MemorySize <= 3008);
    }
  });

  it('get batches one at a time from a capped event source, with a dead-letter queue behind it', () => {
    template.hasResourceProperties('AWS::Lambda::EventSourceMapping', {
      BatchSize: 1,
      FunctionResponseTypes: ['ReportBatchItemFailures'],
      ScalingConfig: { MaximumConcurrency: { 'Fn::GetAtt': [Match.stringLikeRegexp('Sizing'), 'hashers'] } },
    });
    template.hasResourceProperties('AWS::SQS::Queue', {
      VisibilityTimeout: 240,
      RedrivePolicy: { deadLetterTargetArn: Match.anyValue(), maxReceiveCount: 12 },
    });
  });
});

describe('permissions', () => {
  it('only list and read the scanned buckets', () => {
    const onScanned = permissions.filter(({ resource }) => /:::(photos|invoices)/.test(resource));
    assert.deepEqual(new Set(onScanned.map(({ action }) => action)), new Set(['s3:ListBucket', 's3:GetObject']));
  });

  it('name every action and resource, and delete nothing in S3', () => {
    const loose = permissions.filter(({ action, resource }) => /\*|s3:Delete/.test(action) || resource === '*');
    // That action takes no resource.
    assert.deepEqual(
      loose.map(({ action }) => action),
      ['lambda:GetAccountSettings'],
    );
  });

  it("let the state machine follow and stop the Map's children, whose ARNs hold its label", () => {
    const onChildren = permissions.filter(({ resource }) => resource.endsWith('/Listers:*'));
    assert.deepEqual(onChildren.map(({ action }) => action).sort(), [
      'states:DescribeExecution',
      'states:RedriveExecution',
      'states:StopExecution',
    ]);
  });

  it('write only under the prefixes of the results bucket', () => {
    for (const { resource } of permissions.filter(({ action }) => action === 's3:PutObject')) {
      assert.match(resource, /Results\w+\/\w+\/\*$/);
    }
  });

  it('let the hasher decrypt with a named key, and nobody do more with it', () => {
    const onKey = permissions.filter(({ resource }) => resource === KEY);
    assert.ok(onKey.some(({ role }) => role.includes('Hasher')));
    assert.deepEqual(new Set(onKey.map(({ action }) => action)), new Set(['kms:Decrypt']));
  });
});

describe('the results bucket', () => {
  it('is private and encrypted, expires only working files, and outlives the stack', () => {
    template.hasResource('AWS::S3::Bucket', {
      DeletionPolicy: 'RetainExceptOnCreate',
      UpdateReplacePolicy: 'Retain',
      Properties: Match.objectLike({
        BucketEncryption: Match.anyValue(),
        PublicAccessBlockConfiguration: {
          BlockPublicAcls: true,
          BlockPublicPolicy: true,
          IgnorePublicAcls: true,
          RestrictPublicBuckets: true,
        },
      }),
    });
    const [{ LifecycleConfiguration }] = resourcesOf(template, 'AWS::S3::Bucket');
    const expiring = LifecycleConfiguration.Rules.filter((rule) => rule.ExpirationInDays);
    assert.deepEqual(
      expiring.map((rule) => rule.Prefix),
      ['work/'],
    );
  });

  it('refuses requests without TLS', () => {
    const [{ PolicyDocument }] = resourcesOf(template, 'AWS::S3::BucketPolicy');
    const [{ Effect, Condition }] = PolicyDocument.Statement;
    assert.deepEqual([Effect, Condition], ['Deny', { Bool: { 'aws:SecureTransport': 'false' } }]);
  });

  it('can be an existing one, with its own key', () => {
    const own = synthesize({ buckets: 'photos', resultsBucket: 'my-results', resultsKey: KEY });
    own.resourceCountIs('AWS::S3::Bucket', 0);
    own.hasOutput('ResultsBucket', { Value: 'my-results' });
    const writers = permissionsOf(own).filter(({ action }) => action === 's3:PutObject');
    const encrypters = permissionsOf(own).filter(({ action }) => action === 'kms:GenerateDataKey');
    assert.deepEqual(new Set(encrypters.map(({ role }) => role)), new Set(writers.map(({ role }) => role)));
  });
});

describe('validation', () => {
  const names = (count) => Array.from({ length: count }, (_, index) => `b${index}`.padEnd(63, 'x')).join();

  it('refuses more buckets than fit an environment or an event pattern', () => {
    assert.throws(() => synthesize({ buckets: names(55) }), /room for about 54 .* there are 55/);
    assert.throws(() => synthesize({ buckets: names(18), hashUploads: 'true' }), /about 17 .*hashUploads/);
    for (const { Environment } of resourcesOf(synthesize({ buckets: names(54) }), 'AWS::Lambda::Function')) {
      assert.ok(JSON.stringify(Environment?.Variables ?? {}).length < 4096);
    }
  });

  it('needs no settings for commands that deploy nothing, such as cdk bootstrap and cdk destroy', () => {
    synthesize({ 'aws:cdk:bundling-stacks': [] }).resourceCountIs('AWS::Lambda::Function', 0);
  });

  it("passes cdk-nag and CloudFormation's own rules", () => {
    const context = { buckets: 'photos', kmsKeys: KEY, '@aws-cdk/core:validateAgainstDefaultRules': true };
    assert.doesNotThrow(() => synthesize(context, (app) => new AwsSolutionsChecks(app)));
  });

  for (const [context, message] of [
    [{}, /"buckets".*cdk deploy -c buckets=photos,invoices/],
    [{ buckets: 's3://photos' }, /"s3:\/\/photos" is not a bucket name/],
    [{ buckets: 'photos', kmsKeys: 'alias/mine' }, /"kmsKeys".*ARN/],
    [{ buckets: 'photos', maxHashers: '1', maxListers: '101' }, /maxHashers .* 2 to 1000, but is 1; maxListers/],
    [{ buckets: 'photos', maxHashers: 'many' }, /"maxHashers".*not a number/],
    [{ buckets: 'photos', logRetentionDays: '31' }, /offers only 1, 3, 5/],
  ]) {
    it(`refuses the settings ${JSON.stringify(context)}`, () => {
      assert.throws(() => synthesize(context), { name: 'UsageError', message });
    });
  }
});
