import {
  CfnOutput,
  type CfnResource,
  CliCredentialsStackSynthesizer,
  Duration,
  RemovalPolicy,
  Stack,
} from 'aws-cdk-lib';
import {
  GatewayVpcEndpointAwsService,
  InterfaceVpcEndpointAwsService,
  IpAddresses,
  Peer,
  SubnetType,
  Vpc,
} from 'aws-cdk-lib/aws-ec2';
import { ManagedPolicy, PolicyStatement, type Role } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { LogGroup } from 'aws-cdk-lib/aws-logs';
import { Bucket, type CfnBucket } from 'aws-cdk-lib/aws-s3';
import { ScheduleExpression } from 'aws-cdk-lib/aws-scheduler';
import type { Construct } from 'constructs';
import { notificationsProviderOf } from '../lib/stack/bucket-events.ts';
import { Bucketsum } from '../lib/stack/bucketsum.ts';
import type { Names } from './names.ts';

const ADDRESSES = '10.0.0.0/24';
const SERVICES = ['ec2', 'kms', 'lambda', 'logs', 's3', 'sqs', 'states', 'xray'];

/** With these limits a few samples need the larger hasher, and several pages of batches. */
const SMALL_LIMITS = { BATCH_OBJECTS: '2', BATCH_BYTES: String(10 * 2 ** 20), PAGE_BATCHES: '2' };

function shrinkLimits(scanner: Construct): void {
  for (const child of scanner.node.findAll()) {
    if (!(child instanceof LambdaFunction)) continue;
    for (const [name, value] of Object.entries(SMALL_LIMITS)) child.addEnvironment(name, value);
  }
}

/** The construct as a user would deploy it: on a bucket that exists, with a results bucket that outlives the stack. */
export class SmokeStack extends Stack {
  constructor(scope: Construct, { stack, buckets }: Names) {
    super(scope, stack, {
      description: "bucketsum's smoke test, which removes this stack when it ends",
      synthesizer: new CliCredentialsStackSynthesizer({ fileAssetsBucketName: buckets.code }),
    });
    const vpc = this.#createVpc();
    const statements = [new PolicyStatement({ actions: SERVICES.map((name) => `${name}:*`), resources: ['*'] })];
    const scanner = new Bucketsum(this, 'Bucketsum', {
      buckets: [Bucket.fromBucketName(this, 'Data', buckets.data)],
      hashUploads: true,
      schedule: ScheduleExpression.rate(Duration.days(1)),
      scanRetentionDays: 1,
      vpc,
      encryptionKey: new Key(this, 'Key', { removalPolicy: RemovalPolicy.DESTROY, pendingWindow: Duration.days(7) }),
      permissionsBoundary: new ManagedPolicy(this, 'Boundary', { statements }),
      tracing: true,
    });
    scanner.node.addDependency(vpc);
    const { stateMachine, resultsBucket } = scanner;
    (resultsBucket.node.defaultChild as CfnBucket).bucketName = buckets.results;
    this.#confineProviderLogs();
    shrinkLimits(scanner);
    new CfnOutput(this, 'StateMachineArn', { value: stateMachine.stateMachineArn });
    new CfnOutput(this, 'ResultsBucket', { value: resultsBucket.bucketName });
  }

  /** The VPC has no way out but the endpoints that the manual lists, so a scan shows that they are enough. */
  #createVpc(): Vpc {
    const vpc = new Vpc(this, 'Vpc', {
      ipAddresses: IpAddresses.cidr(ADDRESSES),
      maxAzs: 1,
      subnetConfiguration: [{ name: 'Isolated', subnetType: SubnetType.PRIVATE_ISOLATED }],
      gatewayEndpoints: { S3: { service: GatewayVpcEndpointAwsService.S3 } },
    });
    for (const service of [InterfaceVpcEndpointAwsService.SQS, InterfaceVpcEndpointAwsService.STEP_FUNCTIONS]) {
      const endpoint = vpc.addInterfaceEndpoint(service.shortName, { service, open: false });
      endpoint.connections.allowDefaultPortFrom(Peer.ipv4(ADDRESSES));
    }
    return vpc;
  }

  /** CDK's function would make a log group outside the stack, and its last lines could make a deleted one again. */
  #confineProviderLogs(): void {
    const provider = notificationsProviderOf(this);
    if (!provider) return;
    const logs = new LogGroup(this, 'ProviderLogs', { removalPolicy: RemovalPolicy.DESTROY });
    const role = provider.node.findChild('Role') as Role;
    (role.node.defaultChild as CfnResource).addPropertyDeletionOverride('ManagedPolicyArns');
    logs.grantWrite(role);
    (provider.node.defaultChild as CfnResource).addPropertyOverride('LoggingConfig.LogGroup', logs.logGroupName);
  }
}
