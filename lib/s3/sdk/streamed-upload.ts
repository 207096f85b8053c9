import { hash } from 'node:crypto';
import { PutObjectCommand, UploadPartCommand } from '@aws-sdk/client-s3';
import type { Connection } from '../connection.ts';
import { MultipartUpload, type NewObject, type SentParts, type WriteCondition } from './multipart-upload.ts';

/** S3 takes 10,000 parts, so this allows about 160 GB. Some stores demand that all but the last have one size. */
const PART_BYTES = 16 * 2 ** 20;

/** An unfinished upload as JSON. It can be as large as a part, so it belongs in a working file. */
export interface SuspendedUpload {
  readonly sent?: SentParts;
  /** The bytes that do not fill a part yet, in base64. */
  readonly unsent: string;
}

function bodyOf(Body: Buffer): { Body: Buffer; ContentMD5: string } {
  return { Body, ContentMD5: hash('md5', Body, 'base64') };
}

/**
 * Writes text of unknown length to an object, which appears whole or not at all. A small one is a single request.
 * Another process can go on from what `suspend` returned, and may repeat that if it writes the same text.
 */
export class StreamedUpload {
  readonly #connection: Connection;
  readonly #object: NewObject;
  #upload: MultipartUpload | undefined;
  #chunks: Buffer[];
  #bytes: number;

  constructor(connection: Connection, bucket: string, key: string, contentType?: string, from?: SuspendedUpload) {
    const unsent = Buffer.from(from?.unsent ?? '', 'base64');
    this.#connection = connection;
    this.#object = { Bucket: bucket, Key: key, ContentType: contentType };
    this.#upload = from?.sent && MultipartUpload.resume(connection, this.#object, from.sent);
    this.#chunks = [unsent];
    this.#bytes = unsent.length;
  }

  async write(text: string | Buffer): Promise<void> {
    const chunk = Buffer.from(text);
    this.#chunks.push(chunk);
    this.#bytes += chunk.length;
    while (this.#bytes > PART_BYTES) await this.#sendPart();
  }

  suspend(): SuspendedUpload {
    return { sent: this.#upload?.sent, unsent: Buffer.concat(this.#chunks).toString('base64') };
  }

  async finish(condition?: WriteCondition): Promise<void> {
    if (!this.#upload) return this.#sendWhole(condition);
    await this.#sendPart();
    await this.#upload.complete(condition);
  }

  /** Deletes the parts sent so far. It never throws, because that would hide the error that led here. */
  async abort(): Promise<void> {
    await this.#upload?.abort();
  }

  async #sendWhole(condition?: WriteCondition): Promise<void> {
    const input = { ...this.#object, ...condition, ...bodyOf(Buffer.concat(this.#chunks)) };
    const call = { operation: 'PutObject', bucket: input.Bucket, key: input.Key, bytes: this.#bytes };
    await this.#connection.send(call, (client, abortSignal) =>
      client.send(new PutObjectCommand(input), { abortSignal }),
    );
  }

  async #sendPart(): Promise<void> {
    this.#upload ??= await MultipartUpload.begin(this.#connection, this.#object);
    const all = Buffer.concat(this.#chunks);
    const body = bodyOf(all.subarray(0, PART_BYTES));
    const part = { operation: 'UploadPart', number: this.#upload.sent.parts.length + 1, bytes: body.Body.length };
    await this.#upload.sendPart(part, async (client, address, abortSignal) => {
      const { ETag } = await client.send(new UploadPartCommand({ ...address, ...body }), { abortSignal });
      return ETag;
    });
    this.#chunks = [Buffer.from(all.subarray(PART_BYTES))];
    this.#bytes -= part.bytes;
  }
}
