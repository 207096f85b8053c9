import { Choice, Condition, type State, Succeed, Wait, WaitTime } from 'aws-cdk-lib/aws-stepfunctions';
import type { Construct } from 'constructs';

/** Follows Plan, which may have stood down or asked to be called again later. More branches may be added. */
export function afterPlan(scope: Construct, plan: State): Choice {
  const wait = new Wait(scope, 'Wait for an earlier scan to stop', { time: WaitTime.secondsPath('$.waitSeconds') });
  return new Choice(scope, 'What is to do?')
    .when(Condition.isPresent('$.stoodDown'), new Succeed(scope, 'Stood down'))
    .when(Condition.isPresent('$.waitSeconds'), wait.next(plan));
}
