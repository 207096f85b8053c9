import { setTimeout as sleep } from 'node:timers/promises';
import { DescribeExecutionCommand, ExecutionDoesNotExist, SFNClient } from '@aws-sdk/client-sfn';
import {
  GetQueueAttributesCommand,
  SendMessageBatchCommand,
  type SendMessageBatchRequestEntry,
  SQSClient,
} from '@aws-sdk/client-sqs';
import { mapConcurrently } from '../../support/concurrency.ts';
import type { BatchMessage, BatchQueue, ExecutionState } from '../workflow.ts';

/** By default the SDK waits for ever, which would cost a function its whole timeout. */
export const CLIENT_CONFIG = {
  maxAttempts: 5,
  requestHandler: { connectionTimeout: 3000, requestTimeout: 10_000, throwOnRequestTimeout: true },
} as const;

const MESSAGES_PER_CALL = 10;
const PARALLEL_CALLS = 8;
const MAX_ATTEMPTS = 5;
const COUNTS = [
  'ApproximateNumberOfMessages',
  'ApproximateNumberOfMessagesNotVisible',
  'ApproximateNumberOfMessagesDelayed',
] as const;

export class SqsQueue<Message = BatchMessage> {
  readonly #client = new SQSClient({ ...CLIENT_CONFIG, useQueueUrlAsEndpoint: false });
  readonly #url: string;

  constructor(url: string) {
    this.#url = url;
  }

  async send(messages: readonly Message[], delaySeconds = 0): Promise<void> {
    const calls: SendMessageBatchRequestEntry[][] = [];
    for (const [index, message] of messages.entries()) {
      if (index % MESSAGES_PER_CALL === 0) calls.push([]);
      calls.at(-1)?.push({ Id: String(index), MessageBody: JSON.stringify(message), DelaySeconds: delaySeconds });
    }
    await mapConcurrently(calls, PARALLEL_CALLS, (entries) => this.#sendAll(entries));
  }

  async seemsEmpty(): Promise<boolean> {
    const command = new GetQueueAttributesCommand({ QueueUrl: this.#url, AttributeNames: [...COUNTS] });
    const { Attributes: counts = {} } = await this.#client.send(command);
    return COUNTS.every((name) => Number(counts[name] ?? 0) === 0);
  }

  /** Entries can fail one by one inside a successful reply. */
  async #sendAll(entries: SendMessageBatchRequestEntry[], attempt = 1): Promise<void> {
    const command = new SendMessageBatchCommand({ QueueUrl: this.#url, Entries: entries });
    const { Failed: failed = [] } = await this.#client.send(command);
    if (failed.length === 0) return;
    if (attempt === MAX_ATTEMPTS) throw new Error(`${this.#url} refused a message: ${failed[0]?.Code}`);
    await sleep(Math.random() * 100 * 2 ** attempt);
    const again = entries.filter(({ Id }) => failed.some((failure) => failure.Id === Id));
    await this.#sendAll(again, attempt + 1);
  }
}

/** The two queues of batches, as one. */
export function batchQueueOf(usual: SqsQueue, forLarge: SqsQueue): BatchQueue {
  return {
    async send(messages, delaySeconds) {
      await usual.send(
        messages.filter(({ large }) => !large),
        delaySeconds,
      );
      await forLarge.send(
        messages.filter(({ large }) => large),
        delaySeconds,
      );
    },
    seemsEmpty: async () => (await usual.seemsEmpty()) && forLarge.seemsEmpty(),
  };
}

let sfn: SFNClient | undefined;

export async function describeExecution(executionArn: string): Promise<ExecutionState | undefined> {
  sfn ??= new SFNClient(CLIENT_CONFIG);
  try {
    const { status, stopDate } = await sfn.send(new DescribeExecutionCommand({ executionArn }));
    return status && { status, stoppedAt: stopDate?.getTime() };
  } catch (error) {
    if (error instanceof ExecutionDoesNotExist) return undefined;
    throw error;
  }
}
