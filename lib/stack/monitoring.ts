import { Aws, Stack } from 'aws-cdk-lib';
import {
  type Alarm,
  AlarmStatusWidget,
  Dashboard,
  GraphWidget,
  Metric,
  type MetricOptions,
  Stats,
  TreatMissingData,
} from 'aws-cdk-lib/aws-cloudwatch';
import { SnsAction } from 'aws-cdk-lib/aws-cloudwatch-actions';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import type { IStateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { Construct } from 'constructs';
import { METRICS_DIMENSION, METRICS_NAMESPACE, type MetricName } from '../workflow/stack-contract.ts';
import { DeadLetterQueue, WorkQueue } from './work-queue.ts';

const FULL_WIDTH = 24;

export interface MonitoringProps {
  readonly stateMachine: IStateMachine;
  readonly expirer?: IFunction;
  readonly topic?: ITopic;
}

/** Creates the alarms and the dashboard. They cover every queue that `parent` has at this point. */
export function createMonitoring(parent: Construct, { stateMachine, expirer, topic }: MonitoringProps): void {
  const children = parent.node.findAll();
  const queues = children.filter((child) => child instanceof WorkQueue);
  const scope = new Construct(parent, 'Monitoring');
  const alarms = [
    createAlarm(scope, 'Failed', stateMachine.metricFailed(), 'A scan failed. "bucketsum status" shows the cause.'),
    createAlarm(
      scope,
      'WithoutDigest',
      scanMetric(parent, 'ObjectsWithoutDigest'),
      "Objects got no digest. The reasons are in the scan's unhashed/ folder, or in the log of the uploads' hasher.",
    ),
    createAlarm(
      scope,
      'Damaged',
      scanMetric(parent, 'ObjectsDamaged'),
      "The bytes of objects have changed under the same ETag. The scan's damaged/ folder names them.",
    ),
    ...children.filter((child) => child instanceof DeadLetterQueue).map(alarmOnDeadLetters),
    ...queues.flatMap(alarmOnAge),
    ...(expirer
      ? [
          createAlarm(
            scope,
            'ExpiryFailed',
            expirer.metricErrors(),
            "Old scans could not be deleted. The expirer's log has the cause.",
          ),
        ]
      : []),
  ];
  if (topic) for (const alarm of alarms) alarm.addAlarmAction(new SnsAction(topic));

  const dashboard = new Dashboard(scope, 'Dashboard', { start: '-P1W' });
  dashboard.addWidgets(new AlarmStatusWidget({ title: 'Alarms', alarms, width: FULL_WIDTH }));
  dashboard.addWidgets(...graphs(parent, stateMachine, queues));
}

function alarmOnDeadLetters(queue: DeadLetterQueue): Alarm {
  const metric = queue.metricApproximateNumberOfMessagesVisible();
  return createAlarm(queue.node.scope ?? queue, 'DeadLettersAlarm', metric, queue.meaning);
}

function alarmOnAge(scope: WorkQueue): Alarm[] {
  const { node, queue, maxAge } = scope;
  if (!maxAge) return [];
  const description = `A message has waited in the queue ${node.id} for ${maxAge.toHumanString()}. Its function is failing, throttled or too slow.`;
  return [createAlarm(scope, 'AgeAlarm', queue.metricApproximateAgeOfOldestMessage(), description, maxAge.toSeconds())];
}

function createAlarm(scope: Construct, id: string, metric: Metric, description: string, threshold = 1): Alarm {
  return metric.createAlarm(scope, id, {
    alarmDescription: `bucketsum: ${description}`,
    threshold,
    evaluationPeriods: 1,
    treatMissingData: TreatMissingData.NOT_BREACHING,
  });
}

function graphs(scope: Construct, stateMachine: IStateMachine, queues: readonly WorkQueue[]): GraphWidget[] {
  const metricsByTitle = {
    'Objects hashed': [scanMetric(scope, 'ObjectsHashed')],
    'Bytes read': [scanMetric(scope, 'BytesRead')],
    'Objects without a digest': [scanMetric(scope, 'ObjectsWithoutDigest')],
    Executions: [stateMachine.metricSucceeded(), stateMachine.metricFailed(), stateMachine.metricAborted()],
    'Messages waiting': queues.flatMap(({ node, queue, deadLetters }) => [
      queue.metricApproximateNumberOfMessagesVisible({ label: node.id }),
      deadLetters.metricApproximateNumberOfMessagesVisible({ label: `${node.id}, dead letters` }),
    ]),
    'Lost batches': [scanMetric(scope, 'LostBatches')],
    'Damaged objects': [scanMetric(scope, 'ObjectsDamaged')],
  };
  return Object.entries(metricsByTitle).map(
    ([title, left]) => new GraphWidget({ title, left, leftYAxis: { min: 0 }, width: FULL_WIDTH / 3 }),
  );
}

/** The stack's name and the construct's path in it, such as `Bucketsum/Bucketsum`. */
export function metricsService(scope: Construct): string {
  return Aws.STACK_NAME + scope.node.path.slice(Stack.of(scope).node.path.length);
}

export function scanMetric(scope: Construct, metricName: MetricName, options?: MetricOptions): Metric {
  return new Metric({
    namespace: METRICS_NAMESPACE,
    metricName,
    dimensionsMap: { [METRICS_DIMENSION]: metricsService(scope) },
    statistic: Stats.SUM,
    ...options,
  }).attachTo(scope);
}
