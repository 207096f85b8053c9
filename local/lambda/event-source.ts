import { hash, randomUUID } from 'node:crypto';
import type { SQSRecord } from 'aws-lambda';
import { z } from 'zod';
import { BucketsumError } from '../../lib/support/errors.ts';
import { ACCOUNT_ID, type Account } from '../account.ts';
import { KEY_ACTIONS } from '../kms/key-use.ts';
import type { Delivery, Message, Queue } from '../sqs/queue.ts';
import type { SqsService } from '../sqs/sqs-service.ts';
import { AwsError } from '../support/aws-error.ts';
import { parseStrictly, type Resource } from '../template/resources.ts';
import type { LambdaService } from './lambda-service.ts';

const THROTTLE_PAUSE_MS = 1000;
const POLLING_ACTIONS = ['sqs:ReceiveMessage', 'sqs:DeleteMessage', 'sqs:GetQueueAttributes'];

const propertiesSchema = z.strictObject({
  EventSourceArn: z.string(),
  FunctionName: z.string(),
  BatchSize: z.int().min(1).max(10_000),
  MaximumBatchingWindowInSeconds: z.int().min(0).max(300).default(0),
  FunctionResponseTypes: z.array(z.literal('ReportBatchItemFailures')).default([]),
  ScalingConfig: z.strictObject({ MaximumConcurrency: z.coerce.number().min(2).max(1000) }).optional(),
  Tags: z.unknown().optional(),
});
const replySchema = z
  .object({ batchItemFailures: z.array(z.object({ itemIdentifier: z.string() })).nullish() })
  .nullable();

/** A reply that is malformed, or names an unknown message, fails them all. */
function succeeded(batch: readonly Delivery[], result: unknown): readonly Delivery[] {
  const reply = replySchema.safeParse(result);
  const failed = reply.data?.batchItemFailures?.map(({ itemIdentifier }) => itemIdentifier) ?? [];
  if (!reply.success || !failed.every((id) => batch.some(({ message }) => message.id === id))) return [];
  return batch.filter(({ message }) => !failed.includes(message.id));
}

/** Feeds a queue's messages to a function, in batches. */
export class EventSource {
  readonly #account: Account;
  readonly #lambda: LambdaService;
  readonly #queue: Queue;
  readonly #settings: z.output<typeof propertiesSchema>;
  #running = 0;
  /** For a moment after a throttle, this is the number of invocations that did fit. */
  #ceiling = Infinity;
  #closed = false;
  /** Messages that wait for their batch to fill, or its window to end. */
  readonly #gathered: Delivery[] = [];
  #cancelWindow = (): void => {};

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
    const { BatchSize, MaximumBatchingWindowInSeconds: window } = this.#settings;
    if (BatchSize > 10 && window === 0) return 'a batch of more than 10 needs a batching window';
    return role.refusal(
      ...POLLING_ACTIONS.map((action) => ({ action, resource: this.#queue.arn, keyActions: KEY_ACTIONS.read })),
    );
  }

  #poll(): void {
    const limit = this.#settings.ScalingConfig?.MaximumConcurrency ?? 1250;
    while (!this.#closed && this.#running < Math.min(limit, this.#ceiling)) {
      const delivery = this.#queue.receive();
      if (!delivery) return;
      const count = this.#gathered.push(delivery);
      if (count === this.#settings.BatchSize) this.#dispatch();
      else if (count === 1) {
        const windowMs = this.#settings.MaximumBatchingWindowInSeconds * 1000;
        this.#cancelWindow = this.#account.clock.after(windowMs, () => this.#dispatch());
      }
    }
  }

  #dispatch(): void {
    this.#cancelWindow();
    // The poller learns of a throttle only by trying, which costs each message one of its receives.
    if (this.#lambda.saturated) this.#backOff();
    void this.#deliver(this.#gathered.splice(0));
  }

  #backOff(): void {
    this.#ceiling = this.#running;
    this.#account.clock.after(THROTTLE_PAUSE_MS, () => {
      this.#ceiling = Infinity;
      this.#poll();
    });
  }

  async #deliver(batch: readonly Delivery[]): Promise<void> {
    const { FunctionName, FunctionResponseTypes } = this.#settings;
    this.#running++;
    try {
      const event = { Records: batch.map(({ message }) => this.#recordOf(message)) };
      const result = await this.#lambda.invoke(FunctionName, event, batch[0]?.message.lineage);
      for (const { acknowledge } of FunctionResponseTypes.length === 0 ? batch : succeeded(batch, result))
        acknowledge();
    } catch (error) {
      // After a failure the messages are left to become visible again.
      if (!(error instanceof AwsError)) throw error;
    } finally {
      this.#running--;
      this.#poll();
    }
  }

  #recordOf({ id, body, receives, sentAt }: Message): SQSRecord {
    const attributes = {
      ApproximateReceiveCount: String(receives),
      SentTimestamp: String(sentAt),
      SenderId: ACCOUNT_ID,
      ApproximateFirstReceiveTimestamp: String(sentAt),
    };
    const source = { eventSource: 'aws:sqs', eventSourceARN: this.#queue.arn, awsRegion: this.#account.region };
    const identity = { messageId: id, receiptHandle: randomUUID(), md5OfBody: hash('md5', body) };
    return { ...identity, ...source, body, attributes, messageAttributes: {} };
  }
}
