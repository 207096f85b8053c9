import { hash, randomUUID } from 'node:crypto';
import type { SQSEvent } from 'aws-lambda';
import { z } from 'zod';
import { BucketsumError } from '../../lib/support/errors.ts';
import { ACCOUNT_ID, type Account } from '../account.ts';
import { AwsError } from '../aws-error.ts';
import type { Delivery, Message, Queue } from '../sqs/queue.ts';
import type { SqsService } from '../sqs/sqs-service.ts';
import { parseStrictly, type Resource } from '../template/resources.ts';
import type { LambdaService } from './lambda-service.ts';

const THROTTLE_PAUSE_MS = 1000;
const POLLING_ACTIONS = ['sqs:ReceiveMessage', 'sqs:DeleteMessage', 'sqs:GetQueueAttributes'];

const propertiesSchema = z.strictObject({
  EventSourceArn: z.string(),
  FunctionName: z.string(),
  BatchSize: z.literal(1),
  FunctionResponseTypes: z.array(z.literal('ReportBatchItemFailures')).default([]),
  ScalingConfig: z.strictObject({ MaximumConcurrency: z.number().min(2).max(1000) }).optional(),
  Tags: z.unknown().optional(),
});
const nothingFailed = z.object({ batchItemFailures: z.tuple([]).nullish() }).nullable();

/** Feeds a queue's messages to a function, one to an invocation. */
export class EventSource {
  readonly #account: Account;
  readonly #lambda: LambdaService;
  readonly #queue: Queue;
  readonly #settings: z.output<typeof propertiesSchema>;
  #running = 0;
  /** For a moment after a throttle, the number of invocations that did fit. */
  #ceiling = Infinity;
  #closed = false;

  constructor(account: Account, { id, properties }: Resource, lambda: LambdaService, sqs: SqsService) {
    this.#account = account;
    this.#lambda = lambda;
    this.#settings = parseStrictly(propertiesSchema, properties, id);
    this.#queue = sqs.queue(this.#settings.EventSourceArn);
    const problem = this.#whyUndeployable();
    if (problem) throw new BucketsumError(`Lambda would refuse ${id}: ${problem}.`);
    this.#queue.on('visible', () => this.#poll());
  }

  close(): void {
    this.#closed = true;
  }

  #whyUndeployable(): string | undefined {
    const { role, timeoutSeconds } = this.#lambda.pool(this.#settings.FunctionName).settings;
    if (this.#queue.settings.VisibilityTimeout < timeoutSeconds) {
      return "the queue's visibility timeout is shorter than the function's timeout";
    }
    return role.refusal(...POLLING_ACTIONS.map((action) => ({ action, resource: this.#queue.arn })));
  }

  #poll(): void {
    const limit = this.#settings.ScalingConfig?.MaximumConcurrency ?? 1250;
    while (!this.#closed && this.#running < Math.min(limit, this.#ceiling)) {
      const delivery = this.#queue.receive();
      if (!delivery) return;
      // The poller learns of a throttle only by trying, which costs this message one of its receives.
      if (this.#lambda.saturated) this.#backOff();
      void this.#deliver(delivery);
    }
  }

  #backOff(): void {
    this.#ceiling = this.#running;
    this.#account.clock.after(THROTTLE_PAUSE_MS, () => {
      this.#ceiling = Infinity;
      this.#poll();
    });
  }

  async #deliver({ message, acknowledge }: Delivery): Promise<void> {
    const { FunctionName, FunctionResponseTypes } = this.#settings;
    this.#running++;
    try {
      const result = await this.#lambda.invoke(FunctionName, this.#eventOf(message), message.lineage);
      if (FunctionResponseTypes.length === 0 || nothingFailed.safeParse(result).success) acknowledge();
    } catch (error) {
      // After a failure the message is left to become visible again.
      if (!(error instanceof AwsError)) throw error;
    } finally {
      this.#running--;
      this.#poll();
    }
  }

  #eventOf({ id, body, receives, sentAt }: Message): SQSEvent {
    const attributes = {
      ApproximateReceiveCount: String(receives),
      SentTimestamp: String(sentAt),
      SenderId: ACCOUNT_ID,
      ApproximateFirstReceiveTimestamp: String(sentAt),
    };
    const source = { eventSource: 'aws:sqs', eventSourceARN: this.#queue.arn, awsRegion: this.#account.region };
    const identity = { messageId: id, receiptHandle: randomUUID(), md5OfBody: hash('md5', body) };
    return { Records: [{ ...identity, ...source, body, attributes, messageAttributes: {} }] };
  }
}
