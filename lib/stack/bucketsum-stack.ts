import { Annotations, CfnOutput, Stack, type StackProps } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import { Bucketsum } from './bucketsum.ts';
import { propsFromContext } from './context-props.ts';

/** The stack that `cdk deploy` makes from a checkout, set up through the CDK context. */
export class BucketsumStack extends Stack {
  constructor(scope: Construct, id: string, props?: StackProps) {
    super(scope, id, { description: 'bucketsum: SHA-256 for every object in S3', ...props });
    // `cdk bootstrap` and `cdk destroy` run the app too, but bundle nothing and need only the stack's name.
    if (!this.bundlingRequired && this.node.tryGetContext('buckets') === undefined) {
      Annotations.of(this).addError('This stack is empty. To deploy it, give -c buckets=photos,invoices');
      return;
    }
    const { stateMachine, resultsBucket } = new Bucketsum(this, 'Bucketsum', propsFromContext(this));
    new CfnOutput(this, 'StateMachineArn', { value: stateMachine.stateMachineArn });
    new CfnOutput(this, 'ResultsBucket', { value: resultsBucket.bucketName });
  }
}
