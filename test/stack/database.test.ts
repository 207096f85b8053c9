import assert from 'node:assert/strict';
import { test } from 'node:test';
import validateDefinition from 'asl-validator';
import { Stack } from 'aws-cdk-lib';
import { Annotations, Match, Template } from 'aws-cdk-lib/assertions';
import { Port, SecurityGroup, Vpc } from 'aws-cdk-lib/aws-ec2';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { AwsSolutionsChecks } from 'cdk-nag';
import { Bucketsum } from '../../lib/cdk.ts';
import { BucketsumStack } from '../../lib/stack/bucketsum-stack.ts';
import { newApp, permissionsOf, resourcesOf, synthesize } from '../helpers/synthesize.ts';

const SECRET = 'arn:aws:secretsmanager:us-east-1:111122223333:secret:app-AbCdEf';
const KEY = 'arn:aws:kms:us-east-1:111122223333:key/1234abcd';
const base = { buckets: 'photos', resultsBucket: 'results', hashUploads: true };
const loading = { ...base, databaseSecretArn: SECRET };
const inVpc = {
  ...loading,
  vpcId: 'vpc-0123456789abcdef0',
  subnetIds: 'subnet-0123456789abcdef0,subnet-0123456789abcdef1',
};
const template = synthesize(
  {
    ...inVpc,
    databaseSecretKey: KEY,
    topicArn: 'arn:aws:sns:us-east-1:111122223333:scans',
    '@aws-cdk/core:validateAgainstDefaultRules': true,
  },
  (app) => new AwsSolutionsChecks(app),
);
const functionsOf = (of) => resourcesOf(of, 'AWS::Lambda::Function');

test('only the loaders may read the secret, and they can write nothing in S3', () => {
  const permissions = permissionsOf(template);
  const onSecret = permissions.filter(({ resource }) => resource === SECRET || resource === KEY);
  assert.deepEqual(onSecret.map(({ role, action }) => `${/Database(\w+)Role/.exec(role)?.[1]} ${action}`).sort(), [
    'Loader kms:Decrypt',
    'Loader secretsmanager:GetSecretValue',
    'UploadLoader kms:Decrypt',
    'UploadLoader secretsmanager:GetSecretValue',
  ]);
  const onS3 = permissions.filter(({ role, action }) => role.includes('Database') && action.startsWith('s3:'));
  assert.deepEqual([...new Set(onS3.map(({ action, resource }) => `${action} ${resource.split(':::')[1]}`))].sort(), [
    's3:GetObject results/scans/*',
    's3:GetObject results/uploads/*',
    's3:ListBucket results',
  ]);
});

test("the loaders enter the subnets without a lookup, and trust the runtime's RDS certificates", () => {
  const loaders = functionsOf(template).filter(({ id }) => id.includes('Database'));
  assert.equal(loaders.length, 2);
  for (const { VpcConfig, Environment, Role } of loaders) {
    assert.deepEqual(VpcConfig.SubnetIds, inVpc.subnetIds.split(','));
    assert.equal(Environment.Variables.NODE_EXTRA_CA_CERTS, '/var/runtime/ca-cert.pem');
    assert.ok(
      permissionsOf(template).some(
        ({ role, action }) => Role.endsWith(role) && action === 'ec2:CreateNetworkInterface',
      ),
    );
  }
  template.resourceCountIs('AWS::EC2::SecurityGroup', 1);
  template.hasOutput('SecurityGroupIds', {});

  const stack = new BucketsumStack(newApp({ ...inVpc, securityGroupIds: 'sg-0a,sg-0b' }), 'Bucketsum');
  const own = Template.fromStack(stack);
  own.resourceCountIs('AWS::EC2::SecurityGroup', 0);
  assert.deepEqual(functionsOf(own).find(({ VpcConfig }) => VpcConfig).VpcConfig.SecurityGroupIds, ['sg-0a', 'sg-0b']);
  Annotations.fromStack(stack).hasNoWarning('*', Match.stringLikeRegexp('routeTableId'));
});

test('the load comes before the announcement, and each way in which it fails has an alarm', () => {
  const definition = JSON.parse(resourcesOf(template, 'AWS::StepFunctions::StateMachine')[0].DefinitionString);
  const { isValid, errorsText } = validateDefinition(definition);
  assert.ok(isValid, errorsText());
  const { Reported, Loaded, 'Load failed': failed } = definition.States;
  assert.deepEqual([Reported.Next, Loaded.Next, failed.Type], ['Load', 'Announce', 'Fail']);
  const alarms = resourcesOf(template, 'AWS::CloudWatch::Alarm').filter(({ AlarmActions }) => AlarmActions);
  assert.ok(alarms.some(({ MetricName }) => MetricName === 'ExecutionsFailed'));
  assert.ok(alarms.some(({ Dimensions }) => Dimensions[0].Value.includes('UploadFilesDeadLetters')));
});

test('a stack without a secret has nothing of the loader, and adding one replaces no resource', () => {
  const [without, withSecret] = [synthesize(base).toJSON(), synthesize(loading).toJSON()];
  assert.doesNotMatch(JSON.stringify(without), /secretsmanager|Database|LoadFailed|LOAD_QUEUE|ec2:/);
  assert.deepEqual(
    Object.keys(without.Resources).filter((id) => !(id in withSecret.Resources)),
    [],
  );
});

test('in an app of your own, a database can admit the construct, and a secret may be named', () => {
  const stack = new Stack(newApp(), 'Own');
  const vpc = new Vpc(stack, 'Vpc');
  const scanner = new Bucketsum(stack, 'Scanner', {
    buckets: [Bucket.fromBucketName(stack, 'Photos', 'photos')],
    databaseSecret: Secret.fromSecretNameV2(stack, 'Secret', 'app'),
    vpc,
  });
  new SecurityGroup(stack, 'Postgres', { vpc }).connections.allowFrom(scanner, Port.POSTGRES);
  const own = Template.fromStack(stack);
  const [rule] = resourcesOf(own, 'AWS::EC2::SecurityGroupIngress');
  assert.deepEqual(functionsOf(own).find(({ VpcConfig }) => VpcConfig).VpcConfig.SecurityGroupIds, [
    rule.SourceSecurityGroupId,
  ]);
  assert.ok(permissionsOf(own).some(({ resource }) => resource.endsWith(':secret:app-??????')));
});

test('refuses settings that are malformed or incomplete', () => {
  for (const [context, message] of [
    [{ ...base, databaseSecretArn: 'app' }, /"databaseSecretArn".*complete ARN/],
    [{ ...base, databaseSecretKey: KEY }, /"databaseSecretKey" needs it/],
    [{ ...inVpc, subnetIds: '' }, /"subnetIds".*"vpcId" needs it/],
    [{ ...inVpc, vpcId: '' }, /"vpcId".*need it/],
    [{ ...inVpc, securityGroupIds: 'default' }, /"default" is not the id of a security group/],
  ]) {
    assert.throws(() => synthesize(context), { name: 'UsageError', message });
  }
});
