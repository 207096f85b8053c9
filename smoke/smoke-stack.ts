import { CfnOutput, type CfnResource, CliCredentialsStackSynthesizer, RemovalPolicy, Stack } from 'aws-cdk-lib';
import type { Role } from 'aws-cdk-lib/aws-iam';
import { LogGroup } from 'aws-cdk-lib/aws-logs';
import { Bucket, type CfnBucket } from 'aws-cdk-lib/aws-s3';
import type { Construct } from 'constructs';
import { notificationsProviderOf } from '../lib/stack/bucket-events.ts';
import { Bucketsum } from '../lib/stack/bucketsum.ts';
import type { Names } from './names.ts';

/** The construct as a user would deploy it: on a bucket that exists, with a results bucket that outlives the stack. */
export class SmokeStack extends Stack {
  constructor(scope: Construct, { stack, buckets }: Names) {
    super(scope, stack, {
      description: "bucketsum's smoke test, which removes this stack when it ends",
      synthesizer: new CliCredentialsStackSynthesizer({ fileAssetsBucketName: buckets.code }),
    });
    const { stateMachine, resultsBucket } = new Bucketsum(this, 'Bucketsum', {
      buckets: [Bucket.fromBucketName(this, 'Data', buckets.data)],
      hashUploads: true,
    });
    (resultsBucket.node.defaultChild as CfnBucket).bucketName = buckets.results;
    this.#confineProviderLogs();
    new CfnOutput(this, 'StateMachineArn', { value: stateMachine.stateMachineArn });
    new CfnOutput(this, 'ResultsBucket', { value: resultsBucket.bucketName });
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
