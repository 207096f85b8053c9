import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import {
  Choice,
  Condition,
  DefinitionBody,
  JsonPath,
  StateMachine,
  TaskInput,
  Wait,
  WaitTime,
} from 'aws-cdk-lib/aws-stepfunctions';
import { Construct } from 'constructs';
import { acknowledge } from './acknowledge.ts';
import { announceAfter } from './announce.ts';
import { grantOnExecutions, grantResultsKey } from './grants.ts';
import { invokeStep } from './invoke-step.ts';
import { createListingMap, LISTERS_LABEL } from './listing-map.ts';
import { createReportStates } from './report-states.ts';
import type { ScanFunctions } from './scan-functions.ts';
import { afterPlan } from './turn-taking.ts';

export interface ScanStateMachineProps {
  readonly functions: ScanFunctions;
  readonly resultsBucket: IBucket;
  readonly maxListers: number;
  readonly topic?: ITopic;
}

/** Plan, list, reconcile until every batch is hashed, finish. */
export function createScanStateMachine(parent: Construct, props: ScanStateMachineProps): StateMachine {
  const { functions, resultsBucket, maxListers } = props;
  const scope = new Construct(parent, 'Scan');
  const planEvent = TaskInput.fromObject({
    input: JsonPath.executionInput,
    executionArn: JsonPath.executionId,
    startTime: JsonPath.executionStartTime,
  });
  const plan = invokeStep(scope, 'Plan', functions.plan, planEvent);
  const listing = createListingMap(scope, functions.lister, resultsBucket, maxListers);
  const reconcile = invokeStep(scope, 'Reconcile', functions.reconcile);
  const wait = new Wait(scope, 'Wait for hashers', { time: WaitTime.secondsPath('$.waitSeconds') });
  const finish = invokeStep(scope, 'Finish', functions.finish);

  plan.next(afterPlan(scope, plan).when(Condition.booleanEquals('$.complete', true), finish).otherwise(listing));
  listing.addCatch(reconcile, { errors: ['States.ExceedToleratedFailureThreshold'], resultPath: '$.listingFailure' });
  listing.next(reconcile);
  reconcile.next(
    new Choice(scope, 'All hashed?').when(Condition.booleanEquals('$.done', true), finish).otherwise(wait),
  );
  wait.next(reconcile);
  finish.next(createReportStates(scope, functions.report));
  if (props.topic) announceAfter(scope, finish, props.topic);

  const stateMachine = new StateMachine(scope, 'StateMachine', {
    comment: 'bucketsum: gives every object of a bucket its SHA-256',
    definitionBody: DefinitionBody.fromChainable(plan),
  });
  grantResultsKey(stateMachine, resultsBucket);
  const name = stateMachine.stateMachineName;
  grantOnExecutions(scope, 'DescribeExecutions', functions.plan.role, ['states:DescribeExecution'], name);
  // CDK's own grant of these leaves out the label, which is part of each child's ARN.
  const watching = ['states:DescribeExecution', 'states:StopExecution'];
  grantOnExecutions(scope, 'WatchListers', stateMachine.role, watching, `${name}/${LISTERS_LABEL}`);
  props.topic?.grantPublish(stateMachine);
  acknowledge(
    stateMachine,
    'SF1',
    'A Standard workflow keeps its full history for 90 days, and every step logs for itself.',
  );
  acknowledge(
    stateMachine,
    'SF2',
    'Logs carry the scan and the batch, which follows the work through the queue at no extra cost.',
  );
  acknowledge(
    stateMachine,
    'IAM5',
    'Each * stands for the versions of one function, its own executions, or keys under work/.',
  );
  return stateMachine;
}
