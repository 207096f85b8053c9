import { hash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { z } from 'zod';
import { sum } from '../../lib/support/collections.ts';
import type { Account } from '../account.ts';
import { KEY_ACTIONS } from '../kms/key-use.ts';
import { type Call, type Caller, jsonReply, type Reply, type Service } from '../service.ts';
import { type Resources, unsupported } from '../template/resources.ts';
import { Queue } from './queue.ts';

const MAX_BYTES = 1024 * 1024;

const message = z.strictObject({
  MessageBody: z.string().regex(/^[\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]+$/u),
  DelaySeconds: z.int().min(0).max(900).optional(),
});
type Message = z.output<typeof message>;

const fit = (messages: Message[]): boolean =>
  sum(messages, ({ MessageBody }) => Buffer.byteLength(MessageBody)) <= MAX_BYTES;
const single = message.refine((one) => fit([one]), 'A message may hold 1 MiB');
const batch = z.strictObject({
  Entries: z
    .array(message.extend({ Id: z.string().regex(/^[\w-]{1,80}$/) }))
    .min(1)
    .max(10)
    .refine(fit, 'A batch may hold 1 MiB')
    .refine((entries) => new Set(entries.map(({ Id }) => Id)).size === entries.length, 'Ids must be distinct'),
});
const COUNTS = {
  ApproximateNumberOfMessages: (queue: Queue): number => queue.visible.length,
  ApproximateNumberOfMessagesNotVisible: (queue: Queue): number => queue.inFlight,
  ApproximateNumberOfMessagesDelayed: (queue: Queue): number => queue.delayed,
};
const attributes = z.strictObject({ AttributeNames: z.array(z.enum(['All', ...Object.keys(COUNTS)])) });

function send(queue: Queue, { MessageBody, DelaySeconds }: Message, { lineage }: Caller): object {
  return {
    MessageId: queue.send(MessageBody, { delaySeconds: DelaySeconds, lineage }),
    MD5OfMessageBody: hash('md5', MessageBody),
  };
}

interface Operation {
  readonly action: string;
  readonly run: (queue: Queue, input: unknown, caller: Caller) => object;
}

const OPERATIONS: Record<string, Operation> = {
  SendMessage: { action: 'sqs:SendMessage', run: (queue, input, caller) => send(queue, single.parse(input), caller) },
  SendMessageBatch: {
    action: 'sqs:SendMessage',
    run: (queue, input, caller) => ({
      Successful: batch.parse(input).Entries.map((entry) => ({ Id: entry.Id, ...send(queue, entry, caller) })),
      Failed: [],
    }),
  },
  GetQueueAttributes: {
    action: 'sqs:GetQueueAttributes',
    run: (queue, input) => {
      const names = attributes.parse(input).AttributeNames;
      const wanted = Object.entries(COUNTS).filter(([name]) => names.includes(name) || names.includes('All'));
      return { Attributes: Object.fromEntries(wanted.map(([name, read]) => [name, String(read(queue))])) };
    },
  },
};

/** The template's queues, and the part of SQS's API that functions use. */
export class SqsService implements Service {
  readonly queues: readonly Queue[];

  constructor(account: Account, resources: Resources) {
    this.queues = resources
      .ofType('AWS::SQS::Queue')
      .map((resource) => new Queue(account, resource, (arn) => this.queue(arn)));
  }

  /** Finds a queue by its name, ARN or URL. */
  queue(reference: string): Queue {
    const name = reference.split(/[:/]/).at(-1);
    const found = this.queues.find((queue) => queue.name === name);
    if (!found) throw unsupported(`the queue ${reference}, which is outside the template`);
    return found;
  }

  parse(request: IncomingMessage, body: Buffer): Call {
    const name = String(request.headers['x-amz-target']).replace('AmazonSQS.', '');
    const operation = OPERATIONS[name];
    if (!operation) throw unsupported(`sqs:${name}`);
    const { QueueUrl, ...input } = JSON.parse(body.toString());
    const queue = this.queue(String(QueueUrl));
    const writes = operation.action === 'sqs:SendMessage';
    return {
      operation: `sqs:${name}`,
      writes,
      needs: [{ action: operation.action, resource: queue.arn, keyActions: writes ? KEY_ACTIONS.send : [] }],
      perform: async (caller) => {
        try {
          return jsonReply(200, operation.run(queue, input, caller));
        } catch (error) {
          if (!(error instanceof z.ZodError)) throw error;
          return jsonReply(400, { __type: 'InvalidParameterValue', message: z.prettifyError(error) });
        }
      },
    };
  }

  denial(message: string): Reply {
    return jsonReply(403, { __type: 'AccessDenied', message });
  }
}
