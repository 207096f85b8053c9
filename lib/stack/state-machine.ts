import { Duration } from 'aws-cdk-lib';
import { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import {
  Choice,
  Condition,
  DefinitionBody,
  DistributedMap,
  Errors,
  Fail,
  JitterType,
  JsonPath,
  Pass,
  ResultWriterV2,
  S3JsonItemReader,
  State,
  StateMachine,
  Succeed,
  TaskInput,
  Timeout,
  Wait,
  WaitTime,
} from 'aws-cdk-lib/aws-stepfunctions';
import { LambdaInvoke, SnsPublish } from 'aws-cdk-lib/aws-stepfunctions-tasks';
import { Construct } from 'constructs';
import { WORK_PREFIX } from '../workflow/stack-contract.ts';
import { acknowledge } from './acknowledge.ts';
import { grantOnExecutions, grantResultsKey } from './grants.ts';
import { type ScanFunctions, STEP_TIMEOUT } from './scan-functions.ts';

export interface ScanStateMachineProps {
  readonly functions: ScanFunctions;
  /** If this is given, it loads each scan as the last step. */
  readonly loader?: IFunction;
  readonly resultsBucket: IBucket;
  readonly topic?: ITopic;
  readonly tracing?: boolean;
  /** A scheduled execution waits this long before it begins. */
  readonly scheduledDelay?: Duration;
}

/** Creates the state machine: plan, list, reconcile until every batch is hashed, finish, report, and load. */
export function createScanStateMachine(parent: Construct, props: ScanStateMachineProps): StateMachine {
  const { functions, resultsBucket } = props;
  const scope = new Construct(parent, 'Scan');
  const planEvent = TaskInput.fromObject({
    input: JsonPath.executionInput,
    executionArn: JsonPath.executionId,
    startTime: JsonPath.executionStartTime,
  });
  const plan = invokeStep(scope, 'Plan', functions.plan, { payload: planEvent });
  const listing = createListingMap(scope, functions.lister, resultsBucket);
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
  finish.next(
    new Choice(scope, 'More to finish?')
      .when(Condition.isPresent('$.finishCalls'), finish)
      .otherwise(createReportStates(scope, functions.report, props.loader)),
  );
  if (props.topic) announceAfter(scope, finish, props.topic);

  const stateMachine = new StateMachine(scope, 'StateMachine', {
    comment: 'bucketsum: gives every object of a bucket its SHA-256',
    definitionBody: DefinitionBody.fromChainable(
      props.scheduledDelay ? delayScheduled(scope, props.scheduledDelay, plan) : plan,
    ),
    tracingEnabled: props.tracing || undefined,
  });
  grantResultsKey(stateMachine, resultsBucket);
  // Unlike other writers, a Map's ResultWriter needs this too.
  resultsBucket.encryptionKey?.grant(stateMachine, 'kms:Encrypt');
  const name = stateMachine.stateMachineName;
  grantOnExecutions(scope, 'DescribeExecutions', functions.plan.role, ['states:DescribeExecution'], name);
  grantOnExecutions(scope, 'CheckLeases', functions.hasher.role, ['states:DescribeExecution'], name);
  // CDK's own grant of these leaves out the label, which is part of each child's ARN.
  const watching = ['states:DescribeExecution', 'states:StopExecution'];
  grantOnExecutions(scope, 'WatchListers', stateMachine.role, watching, `${name}/${LISTERS_LABEL}`);
  props.topic?.grantPublish(stateMachine);
  acknowledge(
    stateMachine,
    'SF1',
    'A Standard workflow keeps its full history for 90 days, and every step logs for itself.',
  );
  if (!props.tracing) acknowledge(stateMachine, 'SF2', 'Logs carry the scan and the batch. For X-Ray, set tracing.');
  acknowledge(
    stateMachine,
    'IAM5',
    'Each * stands for the versions of one function, its own executions, or keys under work/. The actions for tracing take no resource.',
  );
  return stateMachine;
}

function delayScheduled(scope: Construct, delay: Duration, plan: State): Choice {
  const wait = new Wait(scope, 'Wait for events to flow', { time: WaitTime.duration(delay) });
  return new Choice(scope, 'Scheduled?').when(Condition.isPresent('$.scheduledAt'), wait.next(plan)).otherwise(plan);
}

/**
 * Branches on the result of Plan, which may have stood down or asked to be called again later. The caller adds the
 * rest.
 */
function afterPlan(scope: Construct, plan: State): Choice {
  const wait = new Wait(scope, 'Wait for an earlier scan to stop', { time: WaitTime.secondsPath('$.waitSeconds') });
  return new Choice(scope, 'What is to do?')
    .when(Condition.isPresent('$.stoodDown'), new Succeed(scope, 'Stood down'))
    .when(Condition.isPresent('$.waitSeconds'), wait.next(plan));
}

const LISTERS_LABEL = 'Listers';

function onWorkingFiles(bucket: IBucket, actions: string[]): PolicyStatement[] {
  return [new PolicyStatement({ actions, resources: [bucket.arnForObjects(`${WORK_PREFIX}*`)] })];
}

/**
 * Creates the Distributed Map. It runs one child execution per shard, which calls the lister until the shard is done.
 */
function createListingMap(parent: Construct, lister: IFunction, bucket: IBucket): DistributedMap {
  const scope = new Construct(parent, 'Listing');
  // Without this flag CDK drops the result writer and says nothing.
  scope.node.setContext('@aws-cdk/aws-stepfunctions:useDistributedMapResultWriterV2', true);

  const itemReader = new S3JsonItemReader({ bucket, key: JsonPath.stringAt('$.shardsKey') });
  const resultWriter = new ResultWriterV2({ bucket, prefix: JsonPath.stringAt('$.mapResultsPrefix') });
  // CDK would grant these on the whole bucket.
  itemReader.providePolicyStatements = () => onWorkingFiles(bucket, ['s3:GetObject']);
  resultWriter.providePolicyStatements = () =>
    onWorkingFiles(bucket, ['s3:PutObject', 's3:GetObject', 's3:ListMultipartUploadParts', 's3:AbortMultipartUpload']);

  const list = invokeStep(scope, 'List', lister);
  const untilDone = new Choice(scope, 'Shard done?')
    .when(Condition.booleanEquals('$.done', true), new Succeed(scope, 'Shard listed'))
    .otherwise(list);

  return new DistributedMap(scope, 'List shards', {
    label: LISTERS_LABEL,
    maxConcurrencyPath: '$.listers',
    itemReader,
    itemSelector: {
      scanId: JsonPath.stringAt('$.scanId'),
      runId: JsonPath.stringAt('$.runId'),
      executionArn: JsonPath.stringAt('$.executionArn'),
      build: JsonPath.stringAt('$.build'),
      hold: JsonPath.stringAt('$.hold'),
      shard: JsonPath.numberAt('$$.Map.Item.Value.shard'),
    },
    resultWriterV2: resultWriter,
    resultPath: JsonPath.DISCARD,
  }).itemProcessor(list.next(untilDone));
}

/**
 * These states take a `ScanSummary`, call the function until the report is written, and output a `ReportedScan`. If
 * there is a loader, it runs next, even after a failed report.
 */
function createReportStates(scope: Construct, report: IFunction, loader: IFunction | undefined): State {
  const explain = new Pass(scope, 'Explain the failed report', {
    parameters: {
      cause: JsonPath.format(
        'The scan itself is complete, at {}. Only its report failed. Start an execution with the same input and the scanId {} to try again, or run bucketsum dupes on the scan. {}: {}',
        ...['$.scan', '$.scanId', '$.failure.Error', '$.failure.Cause'].map(JsonPath.stringAt),
      ),
    },
  });
  explain.next(new Fail(scope, 'Report failed', { error: 'ReportFailed', causePath: '$.cause' }));

  const load = loader && createLoadStates(scope, loader, explain);
  const step = invokeStep(scope, 'Report', report).addCatch(load ?? explain, { resultPath: '$.failure' });
  const reported = new Pass(scope, 'Reported');
  if (load) reported.next(load);
  const choice = new Choice(scope, 'More to report?')
    .when(Condition.isPresent('$.reportShards'), step)
    .otherwise(reported);
  step.next(choice);
  return step;
}

/** These states call the loader until it has finished, and add its totals to their input as `load`. */
function createLoadStates(scope: Construct, loader: IFunction, failedReport: State): State {
  const explain = new Pass(scope, 'Explain the failed load', {
    parameters: {
      cause: JsonPath.format(
        'The scan itself is complete, at {}. Its load into PostgreSQL failed. Start an execution with the same input and the scanId {} to go on with the load, or run bucketsum load on the scan. {}: {}',
        ...['$.scan', '$.scanId', '$.loadFailure.Error', '$.loadFailure.Cause'].map(JsonPath.stringAt),
      ),
    },
  });
  explain.next(new Fail(scope, 'Load failed', { error: 'LoadFailed', causePath: '$.cause' }));

  const step = invokeStep(scope, 'Load', loader, {
    payload: TaskInput.fromObject({ scanId: JsonPath.stringAt('$.scanId'), startTime: JsonPath.executionStartTime }),
    resultPath: '$.load',
    // The retries must outlast a database's restart or failover.
    maxDelay: Duration.minutes(5),
  }).addCatch(explain, { resultPath: '$.loadFailure' });
  step.next(
    new Choice(scope, 'More to load?')
      .when(Condition.booleanEquals('$.load.finished', false), step)
      .when(Condition.isPresent('$.failure'), failedReport)
      .otherwise(new Pass(scope, 'Loaded')),
  );
  return step;
}

/**
 * Publishes the scan's output to the topic as the last state. The execution keeps that output even if publishing fails.
 */
function announceAfter(scope: Construct, finish: State, topic: ITopic): void {
  const ends = State.filterNextables(State.findReachableEndStates(finish));
  const done = new Succeed(scope, 'Done');
  const announce = new SnsPublish(scope, 'Announce', {
    topic,
    subject: JsonPath.format('bucketsum scanned {}', JsonPath.stringAt('$.bucket')),
    message: TaskInput.fromJsonPathAt('$'),
    resultPath: JsonPath.DISCARD,
    taskTimeout: Timeout.duration(Duration.minutes(1)),
  });
  announce.addRetry({ maxAttempts: 3 }).addCatch(done, { resultPath: '$.announceError' });
  announce.next(done);
  for (const end of ends) end.next(announce);
}

interface StepOptions {
  readonly payload?: TaskInput;
  readonly resultPath?: string;
  /** The longest wait before a retry. */
  readonly maxDelay?: Duration;
}

/** Hashers may use up a small account's concurrency for hours. These retries last about ten. */
const WHILE_THROTTLED = { maxAttempts: 600, maxDelay: Duration.minutes(2) };

/** Every step is safe to repeat, so all failures are retried except those that say they are final. */
function invokeStep(scope: Construct, name: string, handler: IFunction, options: StepOptions = {}): LambdaInvoke {
  const { payload, resultPath, maxDelay = Duration.seconds(30) } = options;
  const backOff = { interval: Duration.seconds(2), maxDelay, jitterStrategy: JitterType.FULL };
  return new LambdaInvoke(scope, name, {
    lambdaFunction: handler,
    payload,
    resultPath,
    payloadResponseOnly: true,
    retryOnServiceExceptions: false,
    taskTimeout: Timeout.duration(STEP_TIMEOUT.plus(Duration.minutes(1))),
  })
    .addRetry({ errors: ['UsageError', 'ScanError'], maxAttempts: 0 })
    .addRetry({ errors: ['Lambda.TooManyRequestsException'], ...backOff, ...WHILE_THROTTLED })
    .addRetry({ errors: [Errors.ALL], maxAttempts: 10, ...backOff }) as LambdaInvoke;
}
