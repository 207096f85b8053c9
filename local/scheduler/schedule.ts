import { z } from 'zod';
import { BucketsumError } from '../../lib/support/errors.ts';
import { NOTIFICATIONS } from '../events/bucket-notifications.ts';
import { KEY_ACTIONS } from '../kms/key-use.ts';
import { Role } from '../role.ts';
import type { SqsService } from '../sqs/sqs-service.ts';
import { AwsError } from '../support/aws-error.ts';
import { parseStrictly, type Resource, type Resources } from '../template/resources.ts';

const NEEDED_AT_ONCE = [NOTIFICATIONS, 'AWS::Events::Rule', 'AWS::Lambda::EventSourceMapping'];

const propertiesSchema = z.strictObject({
  Description: z.string().max(512).optional(),
  FlexibleTimeWindow: z.strictObject({ Mode: z.literal('OFF') }),
  ScheduleExpression: z.string().regex(/^(rate|cron|at)\(.+\)$/),
  ScheduleExpressionTimezone: z.string().optional(),
  State: z.literal('ENABLED'),
  Target: z.strictObject({
    Arn: z.string().regex(/^arn:aws:(states:.*:stateMachine|lambda:.*:function):/),
    RoleArn: z.string(),
    Input: z.string(),
    DeadLetterConfig: z.strictObject({ Arn: z.string() }, 'Without this, a failure to start would go unnoticed'),
    RetryPolicy: z.strictObject({
      MaximumEventAgeInSeconds: z.int().min(60).max(86_400),
      MaximumRetryAttempts: z.int().min(0).max(185),
    }),
  }),
});

/**
 * An EventBridge Scheduler schedule. It fires only on request, because a clock that jumps ahead would fire it for ever.
 */
export class Schedule {
  readonly kind: 'states' | 'lambda';
  readonly #target: z.output<typeof propertiesSchema>['Target'];
  readonly #role: Role;
  readonly #sqs: SqsService;

  constructor(resources: Resources, { id, properties }: Resource, sqs: SqsService) {
    const { Target, ScheduleExpression } = parseStrictly(propertiesSchema, properties, id);
    this.kind = Target.Arn.startsWith('arn:aws:states:') ? 'states' : 'lambda';
    this.#target = Target;
    this.#role = new Role(resources, Target.RoleArn);
    this.#sqs = sqs;
    const deadLetters = {
      action: 'sqs:SendMessage',
      resource: Target.DeadLetterConfig.Arn,
      keyActions: KEY_ACTIONS.send,
    };
    const fault =
      this.#role.refusal(deadLetters) ?? (ScheduleExpression.startsWith('rate') && this.#whyTooEarly(resources, id));
    if (fault) throw new BucketsumError(`The schedule ${id} would fail: ${fault}.`);
  }

  /** Calls `start` with the target and its input. If the role may not start the target, that is a dead letter. */
  fire<T>(scheduledAt: Date, start: (arn: string, input: unknown) => T): T {
    const { Arn, Input, DeadLetterConfig } = this.#target;
    const input = Input.replaceAll('<aws.scheduler.scheduled-time>', scheduledAt.toISOString().replace(/\.\d+/, ''));
    const action = this.kind === 'states' ? 'states:StartExecution' : 'lambda:InvokeFunction';
    const refusal = this.#role.refusal({ action, resource: Arn });
    if (!refusal) return start(Arn, JSON.parse(input));
    this.#sqs.queue(DeadLetterConfig.Arn).send(input);
    throw new AwsError('AccessDeniedException', refusal);
  }

  /** A schedule with a rate fires as soon as it exists, while CloudFormation may still be creating other resources. */
  #whyTooEarly(resources: Resources, id: string): string | undefined {
    const earlier = resources.createdBefore(id);
    const needed = [...this.#role.policies, ...NEEDED_AT_ONCE.flatMap((type) => resources.ofType(type))];
    const late = needed.find((resource) => !earlier.has(resource.id));
    return late && `it fires at once, but does not depend on ${late.id}`;
  }
}
