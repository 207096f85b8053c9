import { hash } from 'node:crypto';
import { PutObjectCommand, UploadPartCommand } from '@aws-sdk/client-s3';
import type { Connection } from './connection.ts';
import { MultipartUpload, type NewObject } from './multipart-upload.ts';

/** S3 takes 10,000 parts, so this allows about 80 GB. */
const PART_BYTES = 8 * 2 ** 20;

function bodyOf(chunks: Buffer[]): { Body: Buffer; ContentMD5: string } {
  const Body = Buffer.concat(chunks);
  return { Body, ContentMD5: hash('md5', Body, 'base64') };
}

/** Writes text of unknown length to an object, which appears whole or not at all. A small one is a single request. */
export class StreamedUpload {
  readonly #connection: Connection;
  readonly #object: NewObject;
  #upload: MultipartUpload | undefined;
  #parts = 0;
  #chunks: Buffer[] = [];
  #bytes = 0;

  constructor(connection: Connection, bucket: string, key: string, contentType: string) {
    this.#connection = connection;
    this.#object = { Bucket: bucket, Key: key, ContentType: contentType };
  }

  async write(text: string): Promise<void> {
    if (this.#bytes >= PART_BYTES) await this.#sendPart();
    const chunk = Buffer.from(text);
    this.#chunks.push(chunk);
    this.#bytes += chunk.length;
  }

  async finish(): Promise<void> {
    if (!this.#upload) return this.#sendWhole();
    if (this.#bytes > 0) await this.#sendPart();
    await this.#upload.complete();
  }

  /** Drops the parts sent so far. It never throws, so as not to hide the failure that led here. */
  async abort(): Promise<void> {
    await this.#upload?.abort();
  }

  async #sendWhole(): Promise<void> {
    const input = { ...this.#object, ...bodyOf(this.#chunks) };
    const call = { operation: 'PutObject', bucket: input.Bucket, key: input.Key, bytes: this.#bytes };
    await this.#connection.send(call, (client, abortSignal) =>
      client.send(new PutObjectCommand(input), { abortSignal }),
    );
  }

  async #sendPart(): Promise<void> {
    this.#upload ??= await MultipartUpload.begin(this.#connection, this.#object);
    const body = bodyOf(this.#chunks);
    const part = { operation: 'UploadPart', number: ++this.#parts, bytes: this.#bytes };
    await this.#upload.sendPart(part, async (client, address, abortSignal) => {
      const { ETag } = await client.send(new UploadPartCommand({ ...address, ...body }), { abortSignal });
      return ETag;
    });
    this.#chunks = [];
    this.#bytes = 0;
  }
}
