import { hash } from 'node:crypto';
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  PutObjectCommand,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import type { Connection } from './connection.ts';

/** S3 takes 10,000 parts, so this allows about 80 GB. */
const PART_BYTES = 8 * 2 ** 20;

function bodyOf(chunks: Buffer[]): { Body: Buffer; ContentMD5: string } {
  const Body = Buffer.concat(chunks);
  return { Body, ContentMD5: hash('md5', Body, 'base64') };
}

/** Writes text of unknown length to an object, which appears whole or not at all. A small one is a single request. */
export class StreamedUpload {
  readonly #connection: Connection;
  readonly #object: { readonly Bucket: string; readonly Key: string };
  readonly #contentType: string;
  readonly #parts: CompletedPart[] = [];
  #uploadId: string | undefined;
  #chunks: Buffer[] = [];
  #bytes = 0;

  constructor(connection: Connection, bucket: string, key: string, contentType: string) {
    this.#connection = connection;
    this.#object = { Bucket: bucket, Key: key };
    this.#contentType = contentType;
  }

  async write(text: string): Promise<void> {
    if (this.#bytes >= PART_BYTES) await this.#sendPart();
    const chunk = Buffer.from(text);
    this.#chunks.push(chunk);
    this.#bytes += chunk.length;
  }

  async finish(): Promise<void> {
    if (this.#uploadId === undefined) {
      const input = { ...this.#object, ...bodyOf(this.#chunks), ContentType: this.#contentType };
      await this.#send('PutObject', (client, abortSignal) => client.send(new PutObjectCommand(input), { abortSignal }));
      return;
    }
    if (this.#bytes > 0) await this.#sendPart();
    const input = { ...this.#object, UploadId: this.#uploadId, MultipartUpload: { Parts: this.#parts } };
    // S3 may take a while to join the parts, so the call is given as long as one part.
    this.#bytes = PART_BYTES;
    await this.#send('CompleteMultipartUpload', (client, abortSignal) =>
      client.send(new CompleteMultipartUploadCommand(input), { abortSignal }),
    );
  }

  /** Drops the parts sent so far. It never throws, so as not to hide the failure that led here. */
  async abort(): Promise<void> {
    if (this.#uploadId === undefined) return;
    const input = { ...this.#object, UploadId: this.#uploadId };
    await this.#send('AbortMultipartUpload', (client, abortSignal) =>
      client.send(new AbortMultipartUploadCommand(input), { abortSignal }),
    ).catch(() => undefined);
  }

  async #begin(): Promise<string | undefined> {
    const input = { ...this.#object, ContentType: this.#contentType };
    const { UploadId } = await this.#send('CreateMultipartUpload', (client, abortSignal) =>
      client.send(new CreateMultipartUploadCommand(input), { abortSignal }),
    );
    return UploadId;
  }

  async #sendPart(): Promise<void> {
    this.#uploadId ??= await this.#begin();
    const PartNumber = this.#parts.length + 1;
    const input = { ...this.#object, ...bodyOf(this.#chunks), UploadId: this.#uploadId, PartNumber };
    const { ETag } = await this.#send('UploadPart', (client, abortSignal) =>
      client.send(new UploadPartCommand(input), { abortSignal }),
    );
    this.#parts.push({ PartNumber, ETag });
    this.#chunks = [];
    this.#bytes = 0;
  }

  #send<T>(operation: string, attempt: (client: S3Client, abortSignal: AbortSignal) => Promise<T>): Promise<T> {
    const { Bucket: bucket, Key: key } = this.#object;
    return this.#connection.send({ operation, bucket, key, bytes: this.#bytes }, attempt);
  }
}
