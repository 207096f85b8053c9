import { Duration } from 'aws-cdk-lib';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import { Errors, JitterType, type TaskInput, Timeout } from 'aws-cdk-lib/aws-stepfunctions';
import { LambdaInvoke } from 'aws-cdk-lib/aws-stepfunctions-tasks';
import type { Construct } from 'constructs';
import { STEP_TIMEOUT } from './scan-functions.ts';

/** Every step is safe to repeat, so all failures are retried except those that say they are final. */
export function invokeStep(scope: Construct, name: string, handler: IFunction, payload?: TaskInput): LambdaInvoke {
  const backOff = { interval: Duration.seconds(2), maxDelay: Duration.seconds(30), jitterStrategy: JitterType.FULL };
  return new LambdaInvoke(scope, name, {
    lambdaFunction: handler,
    payload,
    payloadResponseOnly: true,
    retryOnServiceExceptions: false,
    taskTimeout: Timeout.duration(STEP_TIMEOUT.plus(Duration.minutes(1))),
  })
    .addRetry({ errors: ['UsageError', 'ScanError'], maxAttempts: 0 })
    .addRetry({ errors: ['Lambda.TooManyRequestsException'], maxAttempts: 200, ...backOff })
    .addRetry({ errors: [Errors.ALL], maxAttempts: 10, ...backOff }) as LambdaInvoke;
}
