import { ArnFormat, Stack } from 'aws-cdk-lib';
import { Policy, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import {
  Choice,
  Condition,
  type State,
  type StateMachine,
  Succeed,
  Wait,
  WaitTime,
} from 'aws-cdk-lib/aws-stepfunctions';
import type { Construct } from 'constructs';
import { acknowledge } from './acknowledge.ts';

/** Follows Plan, which may have stood down or asked to be called again later. More branches may be added. */
export function afterPlan(scope: Construct, plan: State): Choice {
  const wait = new Wait(scope, 'Wait for an earlier scan to stop', { time: WaitTime.secondsPath('$.waitSeconds') });
  return new Choice(scope, 'What is to do?')
    .when(Condition.isPresent('$.stoodDown'), new Succeed(scope, 'Stood down'))
    .when(Condition.isPresent('$.waitSeconds'), wait.next(plan));
}

/** A policy of its own: the function waits for its default policy, and the state machine waits for the function. */
export function grantDescribeExecutions(scope: Construct, { role }: IFunction, stateMachine: StateMachine): void {
  const executions = Stack.of(scope).formatArn({
    service: 'states',
    resource: 'execution',
    resourceName: `${stateMachine.stateMachineName}:*`,
    arnFormat: ArnFormat.COLON_RESOURCE_NAME,
  });
  const policy = new Policy(scope, 'DescribeExecutions', {
    statements: [new PolicyStatement({ actions: ['states:DescribeExecution'], resources: [executions] })],
  });
  role?.attachInlinePolicy(policy);
  acknowledge(policy, 'IAM5', "The * stands for the names of this state machine's executions.");
}
