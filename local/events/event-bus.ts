import { z } from 'zod';
import { BucketsumError } from '../../lib/support/errors.ts';
import { ACCOUNT_ID } from '../account.ts';
import type { Queue } from '../sqs/queue.ts';
import type { SqsService } from '../sqs/sqs-service.ts';
import { parseStrictly, type Resource, type Resources } from '../template/resources.ts';
import { notifyingBuckets } from './bucket-notifications.ts';
import { eventPattern, type Test } from './pattern.ts';

const targetSchema = z.strictObject({
  Id: z.string(),
  Arn: z.string(),
  DeadLetterConfig: z.strictObject({ Arn: z.string() }).optional(),
});
const ruleSchema = z.strictObject({
  Description: z.string().optional(),
  State: z.literal('ENABLED'),
  EventPattern: eventPattern,
  Targets: z.array(targetSchema).min(1).max(5),
  Tags: z.unknown().optional(),
});
const policySchema = z.object({
  Queues: z.array(z.string()),
  PolicyDocument: z.object({ Statement: z.array(z.unknown()) }),
});
const grantSchema = z.object({
  Effect: z.literal('Allow'),
  Principal: z.strictObject({ Service: z.literal('events.amazonaws.com') }),
  Action: z.union([z.string(), z.array(z.string())]),
  Resource: z.string(),
  // Without a condition, the rules of any account could send to the queue.
  Condition: z.union([
    z.strictObject({ ArnEquals: z.strictObject({ 'aws:SourceArn': z.string() }) }),
    z.strictObject({ StringEquals: z.strictObject({ 'aws:SourceAccount': z.literal(ACCOUNT_ID) }) }),
  ]),
});
const s3Event = z.object({ source: z.literal('aws.s3'), detail: z.object({ bucket: z.object({ name: z.string() }) }) });

interface Route {
  readonly matches: Test;
  readonly queue: Queue;
}

function admits(resources: Resources, queue: Queue, rule: Resource): boolean {
  return resources
    .ofType('AWS::SQS::QueuePolicy')
    .map(({ id, properties }) => parseStrictly(policySchema, properties, id))
    .filter(({ Queues }) => Queues.some((url) => url.endsWith(`/${queue.name}`)))
    .flatMap(({ PolicyDocument }) => PolicyDocument.Statement.flatMap((one) => grantSchema.safeParse(one).data ?? []))
    .some(
      ({ Action, Resource, Condition }) =>
        [Action].flat().includes('sqs:SendMessage') &&
        Resource === queue.arn &&
        ('StringEquals' in Condition || Condition.ArnEquals['aws:SourceArn'] === rule.arn),
    );
}

function routesOf(rule: Resource, resources: Resources, sqs: SqsService): Route[] {
  const { EventPattern, Targets } = parseStrictly(ruleSchema, rule.properties, rule.id);
  const reach = (arn: string): Queue => {
    const queue = sqs.queue(arn);
    if (admits(resources, queue, rule)) return queue;
    throw new BucketsumError(`The policy of ${queue.name} does not let ${rule.id} send to it.`);
  };
  return Targets.map(({ Arn, DeadLetterConfig }) => {
    if (DeadLetterConfig) reach(DeadLetterConfig.Arn);
    return { matches: EventPattern, queue: reach(Arn) };
  });
}

/** The default event bus, with the template's rules. Their targets must be queues. */
export class EventBus {
  readonly #routes: readonly Route[];
  readonly #notifying: readonly string[];

  constructor(resources: Resources, sqs: SqsService) {
    this.#routes = resources.ofType('AWS::Events::Rule').flatMap((rule) => routesOf(rule, resources, sqs));
    this.#notifying = notifyingBuckets(resources);
  }

  /** Returns how many targets got the event. S3 sends none for a bucket whose events the template leaves off. */
  put(event: object): number {
    const bucket = s3Event.safeParse(event).data?.detail.bucket.name;
    if (bucket !== undefined && !this.#notifying.includes(bucket)) return 0;
    const routes = this.#routes.filter(({ matches }) => matches(event));
    for (const { queue } of routes) queue.send(JSON.stringify(event));
    return routes.length;
  }
}
