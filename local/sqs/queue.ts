import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { z } from 'zod';
import type { Account } from '../account.ts';
import type { Lineage } from '../service.ts';
import { parseStrictly, type Resource } from '../template/resources.ts';

const propertiesSchema = z.strictObject({
  QueueName: z.string().optional(),
  VisibilityTimeout: z.number().default(30),
  DelaySeconds: z.number().default(0),
  MessageRetentionPeriod: z.number().default(4 * 86_400),
  RedrivePolicy: z.strictObject({ deadLetterTargetArn: z.string(), maxReceiveCount: z.number() }).optional(),
  SqsManagedSseEnabled: z.unknown().optional(),
  KmsMasterKeyId: z.unknown().optional(),
  Tags: z.unknown().optional(),
});

export interface Message {
  readonly id: string;
  readonly body: string;
  readonly sentAt: number;
  readonly lineage: Lineage;
  readonly receives: number;
}

export interface Delivery {
  readonly message: Message;
  /** Deletes the message, unless it has become visible again. */
  readonly acknowledge: () => void;
}

/**
 * A standard queue. Existing emulators are not used, because their delays and visibility timeouts follow only real
 * time.
 */
export class Queue extends EventEmitter<{ visible: [] }> {
  readonly name: string;
  readonly arn: string;
  readonly settings: z.output<typeof propertiesSchema>;
  readonly visible: Message[] = [];
  inFlight = 0;
  delayed = 0;
  /** The greatest age at which a message has been received. */
  longestWaitMs = 0;
  readonly #account: Account;
  readonly #queueAt: (arn: string) => Queue;

  constructor(account: Account, resource: Resource, queueAt: (arn: string) => Queue) {
    super();
    this.name = resource.name;
    this.arn = resource.arn;
    this.settings = parseStrictly(propertiesSchema, resource.properties, resource.id);
    this.#account = account;
    this.#queueAt = queueAt;
  }

  /** Returns the message's id. */
  send(body: string, { delaySeconds = this.settings.DelaySeconds, lineage = {} as Lineage } = {}): string {
    const message = { id: randomUUID(), body, sentAt: this.#account.clock.now(), lineage, receives: 0 };
    void this.#admit(message, delaySeconds);
    return message.id;
  }

  receive(): Delivery | undefined {
    const { RedrivePolicy, MessageRetentionPeriod } = this.settings;
    for (let next = this.visible.shift(); next; next = this.visible.shift()) {
      if (this.#account.clock.now() - next.sentAt > MessageRetentionPeriod * 1000) continue;
      if (!RedrivePolicy || next.receives < RedrivePolicy.maxReceiveCount) return this.#deliver(next);
      this.#queueAt(RedrivePolicy.deadLetterTargetArn).#show(next);
    }
    return undefined;
  }

  async #admit(message: Message, delaySeconds: number): Promise<void> {
    const { clock, hooks, chaos } = this.#account;
    this.delayed++;
    const verdict = await hooks.onMessage?.({ queueName: this.name, body: message.body });
    if (verdict !== 'drop' && delaySeconds > 0) await clock.sleep(delaySeconds * 1000);
    this.delayed--;
    if (verdict === 'drop') return;
    for (let copy = 0; copy < (chaos?.copiesOfEachMessage ?? 1); copy++) this.#show(message);
  }

  #show(message: Message): void {
    this.visible.push(message);
    this.emit('visible');
  }

  #deliver(waiting: Message): Delivery {
    const message = { ...waiting, receives: waiting.receives + 1 };
    this.longestWaitMs = Math.max(this.longestWaitMs, this.#account.clock.now() - message.sentAt);
    let hidden = true;
    const release = (): void => {
      if (hidden) this.inFlight--;
      hidden = false;
      cancel();
    };
    const cancel = this.#account.clock.after(this.settings.VisibilityTimeout * 1000, () => {
      release();
      this.#show(message);
    });
    this.inFlight++;
    return { message, acknowledge: release };
  }
}
