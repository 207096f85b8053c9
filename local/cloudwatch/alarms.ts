import { z } from 'zod';
import { sum } from '../../lib/support/collections.ts';
import { BucketsumError } from '../../lib/support/errors.ts';
import { METRIC_UNITS, METRICS_NAMESPACE } from '../../lib/workflow/stack-contract.ts';
import type { Activity } from '../account.ts';
import type { LambdaService } from '../lambda/lambda-service.ts';
import type { SqsService } from '../sqs/sqs-service.ts';
import type { StatesService } from '../states/states-service.ts';
import { parseStrictly, type Resource, type Resources, unsupported } from '../template/resources.ts';

const propertiesSchema = z.object({
  Namespace: z.string(),
  MetricName: z.string(),
  Dimensions: z.tuple([z.object({ Name: z.string(), Value: z.string() })]),
  ComparisonOperator: z.literal('GreaterThanOrEqualToThreshold'),
  Threshold: z.number(),
});

export interface MetricSources {
  readonly resources: Resources;
  readonly activity: Activity;
  readonly lambda: LambdaService;
  readonly sqs: SqsService;
  readonly states: StatesService;
}

/** Returns a function that reads the metric, or the reason why it would never have a value. */
function metricOf(alarm: z.output<typeof propertiesSchema>, sources: MetricSources): (() => number) | string {
  const { resources, activity, lambda, sqs, states } = sources;
  const {
    Namespace,
    MetricName,
    Dimensions: [{ Name, Value }],
  } = alarm;
  if (Namespace === METRICS_NAMESPACE) {
    const functions = resources.ofType('AWS::Lambda::Function');
    const isPublished = functions.some(({ properties }) =>
      JSON.stringify(properties).includes(`"METRICS_SERVICE":"${Value}"`),
    );
    if (!isPublished || !(MetricName in METRIC_UNITS)) return `no function publishes ${MetricName} for ${Value}`;
    return () =>
      sum(activity.logs, (entry) => (entry._aws && entry[Name] === Value ? Number(entry[MetricName] ?? 0) : 0));
  }
  const ended = (status: string) => () =>
    states.machine(Value).executions.filter(({ arn, outcome }) => !arn.includes('/') && outcome?.status === status)
      .length;
  switch (`${Namespace} ${MetricName} ${Name}`) {
    case 'AWS/States ExecutionsFailed StateMachineArn':
      return ended('FAILED');
    case 'AWS/States ExecutionsTimedOut StateMachineArn':
      return JSON.parse(states.machine(Value).source).TimeoutSeconds
        ? ended('TIMED_OUT')
        : 'the state machine has no timeout';
    case 'AWS/SQS ApproximateNumberOfMessagesVisible QueueName':
      return () => sqs.queue(Value).visible.length;
    case 'AWS/SQS ApproximateAgeOfOldestMessage QueueName':
      return () => sqs.queue(Value).longestWaitMs / 1000;
    case 'AWS/Lambda Errors FunctionName':
      return () => activity.errors[lambda.pool(Value).settings.name] ?? 0;
    default:
      throw unsupported(`the metric ${MetricName} of ${Namespace}, by ${Name}`);
  }
}

/** An alarm of the template. It has no periods: it looks at all that has happened since the stack started. */
export class Alarm {
  readonly id: string;
  readonly #threshold: number;
  readonly #read: () => number;

  constructor({ id, properties }: Resource, sources: MetricSources) {
    const alarm = parseStrictly(propertiesSchema, properties, id);
    const metric = metricOf(alarm, sources);
    if (typeof metric === 'string') throw new BucketsumError(`The alarm ${id} can never fire: ${metric}.`);
    this.id = id;
    this.#threshold = alarm.Threshold;
    this.#read = metric;
  }

  get isRaised(): boolean {
    return this.#read() >= this.#threshold;
  }
}
