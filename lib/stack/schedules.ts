import { Duration } from 'aws-cdk-lib';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import {
  ContextAttribute,
  type IScheduleTarget,
  Schedule,
  ScheduleExpression,
  type ScheduleProps,
  ScheduleTargetInput,
} from 'aws-cdk-lib/aws-scheduler';
import {
  LambdaInvoke,
  type ScheduleTargetBaseProps,
  StepFunctionsStartExecution,
} from 'aws-cdk-lib/aws-scheduler-targets';
import type { IStateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Construct } from 'constructs';
import type { ExecutionInput } from '../workflow/execution-input.ts';
import { acknowledge } from './acknowledge.ts';
import type { BucketsumProps } from './props.ts';
import { applyBoundary, grantSharedKey, type SharedSettings } from './shared-settings.ts';
import { DeadLetterQueue } from './work-queue.ts';

/** By default Scheduler retries for a day, and by then the next run may be due. */
const RETRIES = { retryAttempts: 3, maxEventAge: Duration.hours(1) };
/** S3 takes about five minutes to start a bucket's events. */
const EVENTS_DELAY = Duration.minutes(10);

/**
 * A schedule with a rate fires as soon as it is deployed. An upload would be missed if it came after that scan had
 * listed its key, but before the bucket's events had started.
 */
export function scheduledDelayOf({ schedule, hashUploads }: BucketsumProps): Duration | undefined {
  return hashUploads && schedule && !/^(cron|at)\(/.test(schedule.expressionString) ? EVENTS_DELAY : undefined;
}

/** The construct's schedules. They wait for everything that the construct has when this is created. */
export class Schedules extends Construct {
  readonly #shared: SharedSettings;
  readonly #needed: Construct[];
  readonly #delivery: ScheduleTargetBaseProps;

  constructor(scope: Construct, id: string, shared: SharedSettings) {
    super(scope, id);
    const deadLetterQueue = new DeadLetterQueue(
      this,
      shared,
      'A schedule could not start its work. The attributes of the message in its dead-letter queue have the cause.',
    );
    acknowledge(deadLetterQueue, 'SQS3', 'This is itself a dead-letter queue, of the schedules.');
    this.#shared = shared;
    this.#needed = [deadLetterQueue, ...scope.node.children.filter((child) => child !== this)];
    this.#delivery = { deadLetterQueue, ...RETRIES };
  }

  /** Adds one schedule per bucket. Each run reads what has changed since that bucket's last complete scan. */
  addScans(stateMachine: IStateMachine, schedule: ScheduleExpression, props: BucketsumProps): void {
    const { buckets, maxCostUsd, reread, onlyCandidates, includeInfrequentAccess } = props;
    for (const { bucketName: bucket, node } of new Set(buckets)) {
      const input = ScheduleTargetInput.fromObject({
        bucket,
        since: 'latest',
        exclusive: true,
        scheduledAt: ContextAttribute.scheduledTime,
        maxCostUsd,
        reread,
        onlyCandidates,
        includeInfrequentAccess,
      } satisfies Partial<ExecutionInput>);
      const target = new StepFunctionsStartExecution(stateMachine, { input, ...this.#delivery });
      this.#add(node.addr, { description: `bucketsum: scans ${bucket}`, schedule, target });
    }
  }

  addExpiry(expirer: IFunction): void {
    this.#add('Expiry', {
      description: 'bucketsum: deletes old scans',
      schedule: ScheduleExpression.rate(Duration.days(1)),
      target: new LambdaInvoke(expirer, { input: ScheduleTargetInput.fromObject({}), ...this.#delivery }),
    });
  }

  #add(id: string, { target, ...props }: ScheduleProps): void {
    // CDK creates the schedule's role at the top of the stack, and shows it only when the target is bound.
    const bind: IScheduleTarget['bind'] = (schedule) => {
      const config = target.bind(schedule);
      applyBoundary(config.role, this.#shared);
      grantSharedKey(this, config.role, this.#shared);
      acknowledge(config.role, 'IAM5', 'The * stands for the versions of the function that a schedule invokes.');
      // A new schedule with a rate fires at once, so the role's policy and all that the work needs must be there.
      schedule.node.addDependency(config.role, ...this.#needed);
      return config;
    };
    new Schedule(this, id, { ...props, target: { bind } });
  }
}
