import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Stack, Validations } from 'aws-cdk-lib';
import { Annotations, Match, Template } from 'aws-cdk-lib/assertions';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { AwsSolutionsChecks } from 'cdk-nag';
import { Bucketsum } from '../../lib/cdk.ts';
import { BucketsumStack } from '../../lib/stack/bucketsum-stack.ts';
import { bucketsumTemplate } from '../../local/template/bucketsum-template.ts';
import { Resources } from '../../local/template/resources.ts';
import { flatten, newApp, permissionsOf, resourcesOf, synthesize } from '../helpers/synthesize.ts';

const KEY = 'arn:aws:kms:us-east-1:111122223333:key/1234abcd-12ab-34cd-56ef-1234567890ab';
const inVpc = { vpcId: 'vpc-0123456789abcdef0', subnetIds: 'subnet-0123456789abcdef0,subnet-0123456789abcdef1' };
const secured = { ...inVpc, encryptionKey: KEY, tracing: 'true' };
const everything = {
  ...secured,
  buckets: 'photos,invoices',
  inputBuckets: 'inventories',
  schedule: 'rate(7 days)',
  hashUploads: 'true',
  databaseSecretArn: 'arn:aws:secretsmanager:us-east-1:111122223333:secret:app-AbCdEf',
  scanRetentionDays: '90',
  accessLogsBucket: 'access-logs',
  permissionsBoundary: 'limits',
};
const template = synthesize(
  { ...everything, '@aws-cdk/core:validateAgainstDefaultRules': true },
  (app) => new AwsSolutionsChecks(app),
);
const ownFunctions = (of) => resourcesOf(of, 'AWS::Lambda::Function').filter(({ id }) => id.startsWith('Bucketsum'));

test('every function but the sizer is in the VPC, and all are traced, with or without a database', () => {
  const plain = synthesize({ ...secured, buckets: 'photos' });
  for (const { id, VpcConfig, TracingConfig } of [...ownFunctions(template), ...ownFunctions(plain)]) {
    assert.deepEqual(
      [VpcConfig?.SubnetIds.join(), TracingConfig.Mode],
      [/Sizer/.test(id) ? undefined : inVpc.subnetIds, 'Active'],
    );
  }
  template.hasResourceProperties('AWS::StepFunctions::StateMachine', { TracingConfiguration: { Enabled: true } });
});

test('the key encrypts every queue, every log group and the results, whose access is logged', () => {
  const [{ BucketEncryption, LoggingConfiguration }] = resourcesOf(template, 'AWS::S3::Bucket');
  const keys = [
    ...resourcesOf(template, 'AWS::SQS::Queue').map(({ KmsMasterKeyId }) => KmsMasterKeyId),
    ...resourcesOf(template, 'AWS::Logs::LogGroup').map(({ KmsKeyId }) => KmsKeyId),
    BucketEncryption.ServerSideEncryptionConfiguration[0].ServerSideEncryptionByDefault.KMSMasterKeyID,
  ];
  assert.deepEqual(new Set(keys), new Set([KEY]));
  assert.equal(LoggingConfiguration.DestinationBucketName, 'access-logs');
});

test('every role has the boundary, also those that CDK creates outside the construct', () => {
  const roles = resourcesOf(template, 'AWS::IAM::Role');
  assert.equal(roles.filter(({ id }) => !id.startsWith('Bucketsum')).length, 3);
  for (const { id, PermissionsBoundary } of roles) assert.match(PermissionsBoundary ?? id, /:policy\/limits$/);
});

test('switching all of it on replaces no resource', () => {
  const { buckets, schedule, hashUploads } = everything;
  const before = Object.keys(synthesize({ buckets, schedule, hashUploads }).toJSON().Resources);
  assert.deepEqual(
    before.filter((id) => !(id in template.toJSON().Resources)),
    [],
  );
});

test('only the expirer may delete, and only in the results bucket', () => {
  const deletes = permissionsOf(template).filter(({ action }) => action.startsWith('s3:Delete'));
  assert.ok(deletes.every(({ role, resource }) => role.includes('Expirer') && resource.includes('BucketsumResults')));
  assert.deepEqual(deletes.map(({ resource }) => resource.replace(/^[^/]+\//, '')).sort(), [
    'buckets/*/expiring/*',
    'reports/*/duplicates.csv',
    'reports/*/report.html',
    'scans/*',
    'work/*/plan.json',
  ]);
});

test('each bucket has a policy in the outputs, which admits exactly the roles that read buckets', () => {
  const resources = new Resources(bucketsumTemplate(everything), 'us-east-1');
  const readers = permissionsOf(template).filter(({ resource }) => resource === 'arn:aws:s3:::photos/*');
  const arns = readers.map(({ role }) => `arn:aws:iam::000000000000:role/${role}`).sort();
  assert.deepEqual(resources.outputs.ReaderRoleArns.split(',').sort(), arns);
  for (const [index, name] of ['photos', 'invoices', 'inventories'].entries()) {
    const { Version, Statement } = JSON.parse(resources.outputs[`BucketPolicy${index + 1}`]);
    const [{ Principal, Resource, Action }] = Statement;
    assert.deepEqual(
      [Version, Principal.AWS.sort(), Action.sort(), Resource],
      ['2012-10-17', arns, ['s3:GetObject', 's3:ListBucket'], [`arn:aws:s3:::${name}`, `arn:aws:s3:::${name}/*`]],
    );
  }
});

test("a key of the app's own admits CloudWatch Logs and this account's rules, even from another stack", () => {
  const app = newApp();
  const [keys, stack] = ['Keys', 'Own'].map((id) => new Stack(app, id));
  const encryptionKey = new Key(keys, 'Key', { enableKeyRotation: true });
  new Bucketsum(stack, 'Scanner', {
    buckets: [Bucket.fromBucketName(stack, 'Data', 'data')],
    hashUploads: true,
    encryptionKey,
  });
  Validations.of(app).addPlugins(new AwsSolutionsChecks(app));
  const [{ KeyPolicy }] = resourcesOf(Template.fromStack(keys), 'AWS::KMS::Key');
  const services = KeyPolicy.Statement.filter(({ Principal, Condition }) => Principal.Service && Condition);
  assert.deepEqual(services.map(({ Principal }) => Principal.Service).sort(), [
    'events.amazonaws.com',
    'logs.us-east-1.amazonaws.com',
  ]);
});

test("the most buckets that are accepted fit each role's 10,240 characters of policies", () => {
  const names = (count) => Array.from({ length: count }, (_, index) => `b${index}`.padEnd(63, 'x')).join();
  for (const settings of [{}, secured]) {
    const refusal = /room for about (\d+)/.exec(
      messageOfFailure(() => synthesize({ ...settings, buckets: names(60) })),
    );
    const sizes = {};
    const deployed = synthesize({ ...settings, buckets: names(Number(refusal[1])) });
    for (const { Properties } of Object.values(deployed.findResources('AWS::IAM::Policy'))) {
      const { Roles, PolicyDocument } = flatten(Properties);
      sizes[Roles[0]] = (sizes[Roles[0]] ?? 0) + JSON.stringify(PolicyDocument).length;
    }
    assert.ok(Math.max(...Object.values(sizes)) <= 10_240, JSON.stringify(sizes));
  }
});

function messageOfFailure(attempt): string {
  try {
    attempt();
    return '';
  } catch (error) {
    return error.message;
  }
}

test('it refuses or warns of settings that would not do what they seem to', () => {
  for (const [settings, message] of [
    [{ accessLogsBucket: 'logs', resultsBucket: 'results' }, /only to a results bucket that the stack creates/],
    [{ accessLogsBucket: 'photos', hashUploads: 'true' }, /would write another/],
    [{ scanRetentionDays: '0' }, /scanRetentionDays must be a whole number from 1/],
    [{ scanRetentionDays: '90d' }, /"scanRetentionDays".*not a number/],
    [{ encryptionKey: 'alias/mine' }, /"encryptionKey".*ARN/],
    [{ permissionsBoundary: 'arn:aws:iam::111122223333:role/x' }, /name or ARN of a managed policy/],
  ]) {
    assert.throws(() => synthesize({ buckets: 'photos', ...settings }), { name: 'UsageError', message });
  }
  const stack = new BucketsumStack(newApp({ buckets: 'photos', resultsBucket: 'results', encryptionKey: KEY }), 'S');
  Annotations.fromStack(stack).hasWarning('*', Match.stringLikeRegexp('does not change an existing resultsBucket'));
});
