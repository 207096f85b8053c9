import { Duration } from 'aws-cdk-lib';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import { SqsEventSource, type SqsEventSourceProps } from 'aws-cdk-lib/aws-lambda-event-sources';
import { Queue, QueueEncryption, type QueueProps } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { HASHER_TIMEOUT_SECONDS } from '../workflow/lease.ts';
import type { SharedSettings } from './shared-settings.ts';

export const HASHER_TIMEOUT = Duration.seconds(HASHER_TIMEOUT_SECONDS);
const VISIBILITY_TIMEOUT = Duration.seconds(240);
/** The count is generous, because a delivery that Lambda throttles counts as a receive. */
const MAX_RECEIVES = 12;
/** This is longer than all the receives of a failing message take, so an older message means a backlog. */
export const MAX_UPLOAD_AGE = Duration.hours(1);

function commonProps({ encryptionKey }: SharedSettings): QueueProps {
  return {
    encryption: encryptionKey ? QueueEncryption.KMS : QueueEncryption.SQS_MANAGED,
    encryptionMasterKey: encryptionKey,
    enforceSSL: true,
    retentionPeriod: Duration.days(14),
  };
}

/** A message in such a queue raises an alarm, whose description is `meaning`. */
export class DeadLetterQueue extends Queue {
  readonly meaning: string;

  constructor(scope: Construct, shared: SharedSettings, meaning: string) {
    super(scope, 'DeadLetters', commonProps(shared));
    this.meaning = meaning;
  }
}

/** A queue that feeds a function, with its dead-letter queue. */
export class WorkQueue extends Construct {
  readonly queue: Queue;
  readonly deadLetters: Queue;
  /** An older message raises an alarm. Batches have no such limit, because a large scan queues hours of work. */
  readonly maxAge?: Duration;

  constructor(scope: Construct, id: string, shared: SharedSettings, maxAge?: Duration) {
    super(scope, id);
    this.maxAge = maxAge;
    const meaning = `Messages of the queue ${id} failed again and again. Its function's log has the cause.`;
    this.deadLetters = new DeadLetterQueue(this, shared, meaning);
    this.queue = new Queue(this, 'Queue', {
      ...commonProps(shared),
      visibilityTimeout: VISIBILITY_TIMEOUT,
      deadLetterQueue: { queue: this.deadLetters, maxReceiveCount: MAX_RECEIVES },
    });
  }

  /** The limit is set on the event source, because a new account has no concurrency to reserve. */
  feed(consumer: IFunction, props: SqsEventSourceProps & { readonly maxConcurrency: number }): void {
    consumer.addEventSource(new SqsEventSource(this.queue, { ...props, reportBatchItemFailures: true }));
  }
}
