import { hash } from 'node:crypto';
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  type CreateMultipartUploadCommandInput,
  type S3Client,
} from '@aws-sdk/client-s3';
import { codeOf, messageOf } from '../../support/errors.ts';
import type { Connection, SdkRequestInfo } from '../connection.ts';
import { S3Error } from '../s3-error.ts';
import { formatS3Uri } from '../s3-uri.ts';

/** After an interruption, the requests that clean up an upload get this long to finish. */
const GRACE_MS = 3000;

export type NewObject = CreateMultipartUploadCommandInput & { readonly Bucket: string; readonly Key: string };

/** With `IfNoneMatch`, a write fails if the key is taken. With `IfMatch`, it fails unless the key has that ETag. */
export interface WriteCondition {
  readonly IfNoneMatch?: '*';
  readonly IfMatch?: string;
}

interface UploadAddress {
  readonly Bucket: string;
  readonly Key: string;
  readonly UploadId: string | undefined;
}

/** What another process needs in order to go on with an upload. */
export interface SentParts {
  readonly uploadId: string | undefined;
  readonly parts: readonly CompletedPart[];
  readonly bytes: number;
}

/** Describes the request that stores one part. */
export type PartInfo = Pick<SdkRequestInfo, 'operation' | 'serverSide'> & {
  readonly number: number;
  readonly bytes: number;
};
type PartAttempt = (
  client: S3Client,
  address: UploadAddress & { readonly PartNumber: number },
  abortSignal: AbortSignal,
) => Promise<string | undefined>;

/** Runs `work` with a signal that aborts `GRACE_MS` after the given one does. */
async function withGrace<T>(signal: AbortSignal | undefined, work: (late: AbortSignal) => Promise<T>): Promise<T> {
  const late = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const countDown = (): void => {
    timer = setTimeout(() => late.abort(new Error('S3 did not agree in time.')), GRACE_MS);
  };
  if (signal?.aborted) countDown();
  else signal?.addEventListener('abort', countDown);
  try {
    return await work(late.signal);
  } finally {
    signal?.removeEventListener('abort', countDown);
    clearTimeout(timer);
  }
}

/** An open multipart upload, which its owner must `complete` or `abort`. Parts may be sent in parallel. */
export class MultipartUpload {
  readonly #connection: Connection;
  readonly #address: UploadAddress;
  readonly #signal: AbortSignal | undefined;
  readonly #parts: CompletedPart[] = [];
  #bytes = 0;

  private constructor(connection: Connection, address: UploadAddress, signal: AbortSignal | undefined) {
    this.#connection = connection;
    this.#address = address;
    this.#signal = signal;
  }

  static async begin(connection: Connection, object: NewObject, signal?: AbortSignal): Promise<MultipartUpload> {
    const { Bucket, Key } = object;
    // An upload whose id never arrives cannot be aborted.
    const { UploadId } = await withGrace(signal, (late) =>
      connection.send(
        { operation: 'CreateMultipartUpload', bucket: Bucket, key: Key, signal: late },
        async (client, abortSignal) => {
          signal?.throwIfAborted();
          return client.send(new CreateMultipartUploadCommand(object), { abortSignal });
        },
      ),
    );
    return new MultipartUpload(connection, { Bucket, Key, UploadId }, signal);
  }

  static resume(connection: Connection, { Bucket, Key }: NewObject, sent: SentParts): MultipartUpload {
    const upload = new MultipartUpload(connection, { Bucket, Key, UploadId: sent.uploadId }, undefined);
    upload.#parts.push(...sent.parts);
    upload.#bytes = sent.bytes;
    return upload;
  }

  get sent(): SentParts {
    return { uploadId: this.#address.UploadId, parts: this.#parts, bytes: this.#bytes };
  }

  /** Parts are numbered from 1, without gaps. */
  async sendPart(part: PartInfo, attempt: PartAttempt): Promise<void> {
    const { operation, number: PartNumber, bytes, serverSide } = part;
    const call = { ...this.#target, operation, bytes, serverSide, signal: this.#signal };
    const ETag = await this.#connection.send(call, (client, abortSignal) =>
      attempt(client, { ...this.#address, PartNumber }, abortSignal),
    );
    this.#parts[PartNumber - 1] = { PartNumber, ETag };
    this.#bytes += bytes;
  }

  async complete(condition?: WriteCondition): Promise<void> {
    const input = { ...this.#address, ...condition, MultipartUpload: { Parts: this.#parts } };
    // S3 takes longer to join more bytes, so they lengthen the timeout.
    const call = {
      ...this.#target,
      operation: 'CompleteMultipartUpload',
      bytes: this.#bytes,
      serverSide: true,
      signal: this.#signal,
    };
    try {
      await this.#connection.send(call, (client, abortSignal) =>
        client.send(new CompleteMultipartUploadCommand(input), { abortSignal }),
      );
    } catch (error) {
      if (codeOf(error) !== 'NoSuchUpload' || !(await this.#isStored())) throw error;
    }
  }

  /** Deletes the parts. On failure it returns a warning, because throwing would hide the error that led here. */
  async abort(): Promise<string | undefined> {
    const { Bucket, Key, UploadId } = this.#address;
    try {
      await withGrace(this.#signal, (signal) =>
        this.#connection.send({ ...this.#target, operation: 'AbortMultipartUpload', signal }, (client, abortSignal) =>
          client.send(new AbortMultipartUploadCommand(this.#address), { abortSignal }),
        ),
      );
      return undefined;
    } catch (error) {
      if (codeOf(error) === 'NoSuchUpload') return undefined;
      return (
        `Could not abort the multipart upload ${UploadId} to ${formatS3Uri(Bucket, Key)}. Its parts are billed until ` +
        `"aws s3api abort-multipart-upload" or a lifecycle rule removes them. ${messageOf(error)}`
      );
    }
  }

  get #target(): { bucket: string; key: string } {
    return { bucket: this.#address.Bucket, key: this.#address.Key };
  }

  /** Checks whether an attempt whose reply was lost completed the upload. The parts' ETags determine the object's. */
  async #isStored(): Promise<boolean> {
    const etags = this.#parts.map(({ ETag = '' }) => Buffer.from(ETag.replaceAll('"', ''), 'hex'));
    const etag = `${hash('md5', Buffer.concat(etags))}-${etags.length}`;
    try {
      await this.#connection.reader.head({ ...this.#target, etag, signal: this.#signal });
      return true;
    } catch (error) {
      if (error instanceof S3Error) return false;
      throw error;
    }
  }
}
