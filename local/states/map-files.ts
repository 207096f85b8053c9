import { GetObjectCommand, PutObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import { messageOf } from '../../lib/support/errors.ts';
import { type Account, count } from '../account.ts';
import { KEY_ACTIONS } from '../kms/key-use.ts';
import type { Role } from '../role.ts';
import { onObject } from '../s3/s3-request.ts';
import { AwsError } from '../support/aws-error.ts';

export interface Location {
  readonly Bucket: string;
  readonly Key: string;
}

/** What a Distributed Map reads from S3 and writes to it, under its state machine's role. */
export class MapFiles {
  readonly #account: Account;
  readonly #role: Role;
  readonly #s3: S3Client;

  constructor(account: Account, role: Role, s3: S3Client) {
    this.#account = account;
    this.#role = role;
    this.#s3 = s3;
  }

  readItems(location: Location): Promise<unknown[]> {
    return this.#call('s3:GetObject', location, 'States.ItemReaderFailed', async () => {
      const { Body } = await this.#s3.send(new GetObjectCommand(location));
      const items = JSON.parse((await Body?.transformToString()) ?? '');
      if (!Array.isArray(items)) throw new Error(`${location.Key} does not hold a JSON array.`);
      return items;
    });
  }

  async writeResult(location: Location, Body: string): Promise<void> {
    await this.#call('s3:PutObject', location, 'States.ResultWriterFailed', () =>
      this.#s3.send(new PutObjectCommand({ ...location, Body })),
    );
  }

  async #call<T>(action: string, { Bucket, Key }: Location, failure: string, request: () => Promise<T>): Promise<T> {
    const { activity, clock } = this.#account;
    count(activity.requests, action);
    const keyActions = action === 's3:PutObject' ? KEY_ACTIONS.mapResults : KEY_ACTIONS.read;
    const refusal = this.#role.refusal(onObject(action, Bucket, Key, keyActions));
    if (refusal) {
      count(activity.denials, refusal);
      throw new AwsError(failure, refusal);
    }
    return clock.during(async () => {
      // The SDK retries a request, but not a body that breaks off.
      for (let attempt = 1; ; attempt++) {
        try {
          return await request();
        } catch (error) {
          if (attempt === 3) throw new AwsError(failure, messageOf(error));
        }
      }
    });
  }
}
