import type { Connection } from '../connection.ts';
import { MultipartUpload, type SentParts } from './multipart-upload.ts';
import { type NewObject, putObject, type WriteCondition, withMd5 } from './put-object.ts';

/** S3 takes 10,000 parts, so this allows about 160 GB. Some stores demand that all but the last have one size. */
const PART_BYTES = 16 * 2 ** 20;

/** An unfinished upload as JSON. It can be as large as a part, so it belongs in a working file. */
export interface SuspendedUpload {
  readonly sent?: SentParts;
  /** The bytes that do not fill a part yet, in base64. */
  readonly unsent: string;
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
    this.#object = { bucket, key, headers: { 'content-type': contentType } };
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
    await putObject(this.#connection, this.#object, Buffer.concat(this.#chunks), condition);
  }

  async #sendPart(): Promise<void> {
    this.#upload ??= await MultipartUpload.begin(this.#connection, this.#object);
    const all = Buffer.concat(this.#chunks);
    const number = this.#upload.sent.parts.length + 1;
    const body = all.subarray(0, PART_BYTES);
    await this.#upload.sendPart(number, { operation: 'UploadPart', ...withMd5(body) });
    this.#chunks = [Buffer.from(all.subarray(PART_BYTES))];
    this.#bytes -= body.length;
  }
}
