import { Annotations, CfnOutput, Stack, type StackProps } from 'aws-cdk-lib';
import { SecurityGroup, Subnet, Vpc } from 'aws-cdk-lib/aws-ec2';
import { type IManagedPolicy, ManagedPolicy, PolicyDocument } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Bucket, type IBucket } from 'aws-cdk-lib/aws-s3';
import { ScheduleExpression } from 'aws-cdk-lib/aws-scheduler';
import { type ISecret, Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Topic } from 'aws-cdk-lib/aws-sns';
import type { Construct } from 'constructs';
import { UsageError } from '../support/errors.ts';
import { Bucketsum } from './bucketsum.ts';
import type { BucketsumProps } from './props.ts';

/** The stack that `cdk deploy` makes from a checkout, set up through the CDK context. */
export class BucketsumStack extends Stack {
  constructor(scope: Construct, id: string, props?: StackProps) {
    super(scope, id, { description: 'bucketsum: SHA-256 for every object in S3', ...props });
    // `cdk bootstrap` and `cdk destroy` run the app too, but bundle nothing and need only the stack's name.
    if (!this.bundlingRequired && this.node.tryGetContext('buckets') === undefined) {
      Annotations.of(this).addError('This stack is empty. To deploy it, give -c buckets=photos,invoices');
      return;
    }
    const settings = propsFromContext(this);
    const scanner = new Bucketsum(this, 'Bucketsum', settings);
    const { stateMachine, resultsBucket, connections, readerRoles } = scanner;
    new CfnOutput(this, 'StateMachineArn', { value: stateMachine.stateMachineArn });
    new CfnOutput(this, 'ResultsBucket', { value: resultsBucket.bucketName });
    const groupIds = connections.securityGroups.map(({ securityGroupId }) => securityGroupId);
    if (groupIds.length > 0) new CfnOutput(this, 'SecurityGroupIds', { value: groupIds.join(',') });
    new CfnOutput(this, 'ReaderRoleArns', { value: readerRoles.map(({ roleArn }) => roleArn).join(',') });
    // S3 refuses a policy that names another bucket, so each bucket has its own.
    for (const [index, bucket] of [...settings.buckets, ...(settings.inputBuckets ?? [])].entries()) {
      new CfnOutput(this, `BucketPolicy${index + 1}`, {
        description: `The policy that ${bucket.bucketName} needs if it is in another account`,
        value: this.toJsonString(new PolicyDocument({ statements: [scanner.bucketPolicyStatement(bucket)] })),
      });
    }
  }
}

const BUCKET_NAME = /^[a-z0-9][a-z0-9._-]{1,61}[a-z0-9]$/;
const KEY_ARN = /^arn:[\w-]+:kms:[\w-]+:\d{12}:key\/[\w-]+$/;
const TOPIC_ARN = /^arn:[\w-]+:sns:[\w-]+:\d{12}:[\w-]+$/;
const SECRET_ARN = /^arn:[\w-]+:secretsmanager:[\w-]+:\d{12}:secret:[\w/+=.@!-]+-[A-Za-z0-9]{6}$/;
const POLICY = /^(arn:[\w-]+:iam::(\d{12}|aws):policy\/)?[\w+=.@/-]+$/;
const EXAMPLE_SECRET = 'arn:aws:secretsmanager:us-east-1:111122223333:secret:app-AbCdEf';
const EXAMPLE_VPC = 'vpc-0123456789abcdef0';
const EXAMPLE_SUBNETS = 'subnet-0123456789abcdef0,subnet-0123456789abcdef1';
const EXAMPLE_TOPIC = 'arn:aws:sns:us-east-1:111122223333:scans';
const EXAMPLE_KEY = 'arn:aws:kms:us-east-1:111122223333:key/1234abcd-12ab-34cd-56ef-1234567890ab';

/** Reads settings given as `-c name=value`, or in cdk.json. */
class ContextReader {
  readonly #scope: Construct;

  constructor(scope: Construct) {
    this.#scope = scope;
  }

  /** Reads a JSON array, or text with commas. */
  list(name: string, pattern: RegExp, meaning: string, example: string): string[] {
    const texts = String(this.#scope.node.tryGetContext(name) ?? '').split(',');
    const values = [...new Set(texts.map((text) => text.trim()).filter(Boolean))];
    const wrong = values.find((value) => !pattern.test(value));
    if (wrong !== undefined) throw wrongSetting(name, `"${wrong}" is not ${meaning}`, example);
    return values;
  }

  one(name: string, pattern: RegExp, meaning: string, example: string): string | undefined {
    const [value, another] = this.list(name, pattern, meaning, example);
    if (another !== undefined) throw wrongSetting(name, 'it takes only one value', example);
    return value;
  }

  /** Reads the whole value, without splitting it at commas. */
  text(name: string): string | undefined {
    return String(this.#scope.node.tryGetContext(name) ?? '').trim() || undefined;
  }

  flag(name: string): boolean {
    return this.one(name, /^(true|false)$/, 'true or false', 'true') === 'true';
  }

  number(name: string, example: string): number | undefined {
    const text = this.one(name, /^\d+(\.\d+)?$/, 'a number', example);
    return text === undefined ? undefined : Number(text);
  }
}

function wrongSetting(name: string, fault: string, example: string): UsageError {
  return new UsageError(`The setting "${name}" is wrong: ${fault}. Example: cdk deploy -c ${name}=${example}`);
}

function resultsBucketOf(scope: Construct, context: ContextReader): IBucket | undefined {
  const bucketName = context.one('resultsBucket', BUCKET_NAME, 'a bucket name', 'my-results');
  const keyArn = context.one('resultsKey', KEY_ARN, 'the ARN of a KMS key', EXAMPLE_KEY);
  if (keyArn && !bucketName) throw wrongSetting('resultsBucket', '"resultsKey" needs it', 'my-results');
  const encryptionKey = keyArn ? Key.fromKeyArn(scope, 'ResultsKey', keyArn) : undefined;
  return bucketName ? Bucket.fromBucketAttributes(scope, 'ResultsBucketRef', { bucketName, encryptionKey }) : undefined;
}

function databaseSecretOf(scope: Construct, context: ContextReader): ISecret | undefined {
  const secretCompleteArn = context.one(
    'databaseSecretArn',
    SECRET_ARN,
    'the complete ARN of a secret',
    EXAMPLE_SECRET,
  );
  const keyArn = context.one('databaseSecretKey', KEY_ARN, 'the ARN of a KMS key', EXAMPLE_KEY);
  if (keyArn && !secretCompleteArn)
    throw wrongSetting('databaseSecretArn', '"databaseSecretKey" needs it', EXAMPLE_SECRET);
  if (!secretCompleteArn) return undefined;
  const encryptionKey = keyArn ? Key.fromKeyArn(scope, 'DatabaseSecretKey', keyArn) : undefined;
  return Secret.fromSecretAttributes(scope, 'DatabaseSecret', { secretCompleteArn, encryptionKey });
}

/** Imports the VPC by its ids alone, so that synthesis needs no credentials. */
function vpcPropsOf(
  scope: Construct,
  context: ContextReader,
): Pick<BucketsumProps, 'vpc' | 'vpcSubnets' | 'securityGroups'> {
  const vpcId = context.one('vpcId', /^vpc-[0-9a-f]+$/, 'the id of a VPC', EXAMPLE_VPC);
  const subnetIds = context.list('subnetIds', /^subnet-[0-9a-f]+$/, 'the id of a subnet', EXAMPLE_SUBNETS);
  const groupIds = context.list(
    'securityGroupIds',
    /^sg-[0-9a-f]+$/,
    'the id of a security group',
    'sg-0123456789abcdef0',
  );
  if (!vpcId) {
    if (subnetIds.length + groupIds.length === 0) return {};
    throw wrongSetting('vpcId', '"subnetIds" and "securityGroupIds" need it', EXAMPLE_VPC);
  }
  if (subnetIds.length === 0) throw wrongSetting('subnetIds', '"vpcId" needs it', EXAMPLE_SUBNETS);
  const subnets = subnetIds.map((id) => Subnet.fromSubnetId(scope, id, id));
  for (const subnet of subnets) {
    Annotations.of(subnet).acknowledgeWarning('@aws-cdk/aws-ec2:noSubnetRouteTableId', 'The stack adds no routes.');
  }
  return {
    // CDK demands the zones, but does not use them when the subnets are named.
    vpc: Vpc.fromVpcAttributes(scope, 'Vpc', { vpcId, availabilityZones: ['unused'] }),
    vpcSubnets: { subnets },
    securityGroups: groupIds.map((id) => SecurityGroup.fromSecurityGroupId(scope, id, id, { mutable: false })),
  };
}

function logRetentionOf(context: ContextReader): RetentionDays | undefined {
  const days = context.number('logRetentionDays', '90');
  if (days === undefined || days in RetentionDays) return days;
  const allowed = Object.values(RetentionDays).filter((value) => typeof value === 'number');
  throw wrongSetting('logRetentionDays', `CloudWatch offers only ${allowed.join(', ')}`, '90');
}

function securityPropsOf(
  scope: Construct,
  context: ContextReader,
): Pick<BucketsumProps, 'encryptionKey' | 'accessLogsBucket' | 'tracing' | 'permissionsBoundary'> {
  const keyArn = context.one('encryptionKey', KEY_ARN, 'the ARN of a KMS key', EXAMPLE_KEY);
  const logs = context.one('accessLogsBucket', BUCKET_NAME, 'a bucket name', 'my-access-logs');
  return {
    encryptionKey: keyArn ? Key.fromKeyArn(scope, 'EncryptionKey', keyArn) : undefined,
    accessLogsBucket: logs ? Bucket.fromBucketName(scope, 'AccessLogsBucket', logs) : undefined,
    tracing: context.flag('tracing'),
    permissionsBoundary: boundaryOf(scope, context),
  };
}

function boundaryOf(scope: Construct, context: ContextReader): IManagedPolicy | undefined {
  const policy = context.one('permissionsBoundary', POLICY, 'the name or ARN of a managed policy', 'my-boundary');
  if (!policy) return undefined;
  return policy.startsWith('arn:')
    ? ManagedPolicy.fromManagedPolicyArn(scope, 'Boundary', policy)
    : ManagedPolicy.fromManagedPolicyName(scope, 'Boundary', policy);
}

/** Reads the construct's props from the CDK context. */
function propsFromContext(scope: Construct): BucketsumProps {
  const context = new ContextReader(scope);
  const buckets = context.list('buckets', BUCKET_NAME, 'a bucket name', 'photos,invoices');
  if (buckets.length === 0) throw wrongSetting('buckets', 'it must name the buckets to scan', 'photos,invoices');
  const inputs = context.list('inputBuckets', BUCKET_NAME, 'a bucket name', 'my-inventories');
  const keys = context.list('kmsKeys', KEY_ARN, 'the ARN of a KMS key', EXAMPLE_KEY);
  const schedule = context.text('schedule');
  const topicArn = context.one('topicArn', TOPIC_ARN, 'the ARN of a standard SNS topic', EXAMPLE_TOPIC);
  return {
    buckets: buckets.map((name) => Bucket.fromBucketName(scope, `Bucket-${name}`, name)),
    inputBuckets: inputs.map((name) => Bucket.fromBucketName(scope, `InputBucket-${name}`, name)),
    kmsKeys: keys.map((arn, index) => Key.fromKeyArn(scope, `Key-${index}`, arn)),
    resultsBucket: resultsBucketOf(scope, context),
    maxHashers: context.number('maxHashers', '64'),
    maxReadsPerSecond: context.number('maxReadsPerSecond', '1000'),
    maxListers: context.number('maxListers', '8'),
    schedule: schedule === undefined ? undefined : ScheduleExpression.expression(schedule),
    maxCostUsd: context.number('maxCostUsd', '25'),
    reread: context.number('reread', '10'),
    onlyCandidates: context.flag('onlyCandidates'),
    includeInfrequentAccess: context.flag('includeInfrequentAccess'),
    topic: topicArn === undefined ? undefined : Topic.fromTopicArn(scope, 'Topic', topicArn),
    hashUploads: context.flag('hashUploads'),
    maxUploadHashers: context.number('maxUploadHashers', '8'),
    databaseSecret: databaseSecretOf(scope, context),
    ...vpcPropsOf(scope, context),
    ...securityPropsOf(scope, context),
    logRetention: logRetentionOf(context),
    scanRetentionDays: context.number('scanRetentionDays', '90'),
  };
}
