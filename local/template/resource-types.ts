import { ACCOUNT_ID } from '../account.ts';

/** The SDK sends a request to its queue URL's host, so each sandbox puts its own gateway in place of this. */
export const GATEWAY_PLACEHOLDER = 'http://127.0.0.1:0';

export const SIZING = 'Custom::BucketsumSizing';

interface ResourceType {
  /** The property that can give the resource a name. */
  readonly nameProperty?: string;
  readonly arn: (name: string, region: string) => string;
  /** What `Ref` gives, if not the name. */
  readonly ref?: (name: string, arn: string) => string;
  /** This attribute gives the resource's name. */
  readonly nameAttribute?: string;
}

const regional =
  (service: string, kind: string, suffix = ''): ResourceType['arn'] =>
  (name, region) =>
    `arn:aws:${service}:${region}:${ACCOUNT_ID}:${kind}${name}${suffix}`;
const iam =
  (kind: string): ResourceType['arn'] =>
  (name) =>
    `arn:aws:iam::${ACCOUNT_ID}:${kind}/${name}`;
const byArn = (_name: string, arn: string): string => arn;

const RUN: Record<string, ResourceType> = {
  'AWS::CloudWatch::Alarm': { arn: regional('cloudwatch', 'alarm:') },
  'AWS::Events::Rule': { arn: regional('events', 'rule/') },
  'AWS::IAM::ManagedPolicy': { arn: iam('policy'), ref: byArn },
  'AWS::IAM::Policy': { arn: iam('inline-policy') },
  'AWS::IAM::Role': { nameProperty: 'RoleName', arn: iam('role') },
  'AWS::Lambda::EventSourceMapping': { arn: regional('lambda', 'event-source-mapping:') },
  'AWS::Lambda::Function': { nameProperty: 'FunctionName', arn: regional('lambda', 'function:') },
  'AWS::S3::Bucket': { nameProperty: 'BucketName', arn: (name) => `arn:aws:s3:::${name}` },
  'AWS::Scheduler::Schedule': { nameProperty: 'Name', arn: regional('scheduler', 'schedule/default/') },
  'AWS::SNS::Topic': { nameProperty: 'TopicName', nameAttribute: 'TopicName', arn: regional('sns', ''), ref: byArn },
  'AWS::SQS::Queue': {
    nameProperty: 'QueueName',
    nameAttribute: 'QueueName',
    arn: regional('sqs', ''),
    ref: (name) => `${GATEWAY_PLACEHOLDER}/${ACCOUNT_ID}/${name}`,
  },
  'AWS::SQS::QueuePolicy': { arn: regional('sqs', 'policy:') },
  [SIZING]: { arn: regional('cloudformation', 'custom:') },
  'Custom::S3BucketNotifications': { arn: regional('s3', 'notifications:') },
  'AWS::StepFunctions::StateMachine': {
    nameProperty: 'StateMachineName',
    nameAttribute: 'Name',
    arn: regional('states', 'stateMachine:'),
    ref: byArn,
  },
};

/**
 * These have no bearing on a scan. The bucket policy only demands TLS, which loopback does without.
 * Networks and key policies are not emulated.
 */
const IGNORED: Record<string, ResourceType> = {
  'AWS::CDK::Metadata': { arn: regional('cdk', '') },
  'AWS::CloudWatch::Dashboard': { arn: regional('cloudwatch', 'dashboard/') },
  'AWS::EC2::SecurityGroup': { nameAttribute: 'GroupId', arn: regional('ec2', 'security-group/') },
  'AWS::EC2::RouteTable': { arn: regional('ec2', 'route-table/') },
  'AWS::EC2::Subnet': { arn: regional('ec2', 'subnet/') },
  'AWS::EC2::SubnetRouteTableAssociation': { arn: regional('ec2', 'route-table-association/') },
  'AWS::EC2::VPC': { arn: regional('ec2', 'vpc/') },
  'AWS::EC2::VPCEndpoint': { arn: regional('ec2', 'vpc-endpoint/') },
  'AWS::KMS::Key': { arn: regional('kms', 'key/') },
  'AWS::Logs::LogGroup': { nameProperty: 'LogGroupName', arn: regional('logs', 'log-group:', ':*') },
  'AWS::Logs::QueryDefinition': { arn: regional('logs', 'query-definition:') },
  'AWS::S3::BucketPolicy': { arn: regional('s3', 'policy:') },
};

export const RESOURCE_TYPES: Readonly<Record<string, ResourceType>> = { ...RUN, ...IGNORED };
