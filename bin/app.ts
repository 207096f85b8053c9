import { App } from 'aws-cdk-lib';
import { BucketsumStack } from '../lib/stack/bucketsum-stack.ts';
import { UsageError } from '../lib/support/errors.ts';

try {
  const app = new App();
  new BucketsumStack(app, 'Bucketsum', { stackName: app.node.tryGetContext('stackName') });
  app.synth();
} catch (error) {
  if (!(error instanceof UsageError)) throw error;
  console.error(error.message);
  process.exit(2);
}
