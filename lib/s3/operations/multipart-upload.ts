import { hash } from 'node:crypto';
import { codeOf, messageOf } from '../../support/errors.ts';
import type { ApiReply, ApiRequest } from '../api-request.ts';
import type { Connection } from '../connection.ts';
import { ETAG } from '../object-fields.ts';
import { S3Error } from '../s3-error.ts';
import { formatS3Uri } from '../s3-uri.ts';
import { textElement, xmlBody } from '../xml/xml-writer.ts';
import { conditionHeaders, type NewObject, type WriteCondition } from './put-object.ts';

/** After an interruption, the requests that clean up an upload get this long to finish. */
const GRACE_MS = 3000;

interface CompletedPart {
  readonly PartNumber: number;
  readonly ETag: string | undefined;
}

/** What another process needs in order to go on with an upload. */
export interface SentParts {
  readonly uploadId: string;
  readonly parts: readonly CompletedPart[];
  readonly bytes: number;
}

/** The request that stores one part, without the upload's address. */
export interface PartRequest extends Pick<ApiRequest, 'headers' | 'body' | 'serverSideBytes'> {
  readonly operation: 'UploadPart' | 'UploadPartCopy';
}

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
  readonly #target: Pick<NewObject, 'bucket' | 'key'>;
  readonly #uploadId: string;
  readonly #signal: AbortSignal | undefined;
  readonly #parts: CompletedPart[] = [];
  #bytes = 0;

  private constructor(connection: Connection, { bucket, key }: NewObject, uploadId: string, signal?: AbortSignal) {
    this.#connection = connection;
    this.#target = { bucket, key };
    this.#uploadId = uploadId;
    this.#signal = signal;
  }

  static async begin(connection: Connection, object: NewObject, signal?: AbortSignal): Promise<MultipartUpload> {
    signal?.throwIfAborted();
    // An upload whose id never arrives cannot be aborted.
    const { xml } = await withGrace(signal, (late) =>
      connection.request({
        ...object,
        operation: 'CreateMultipartUpload',
        query: { uploads: '' },
        signal: late,
        beforeRetry: async () => signal?.throwIfAborted(),
      }),
    );
    return new MultipartUpload(connection, object, xml.textOf('UploadId') ?? '', signal);
  }

  static resume(connection: Connection, object: NewObject, sent: SentParts): MultipartUpload {
    const upload = new MultipartUpload(connection, object, sent.uploadId);
    upload.#parts.push(...sent.parts);
    upload.#bytes = sent.bytes;
    return upload;
  }

  get sent(): SentParts {
    return { uploadId: this.#uploadId, parts: this.#parts, bytes: this.#bytes };
  }

  /** Parts are numbered from 1, without gaps. */
  async sendPart(number: number, part: PartRequest): Promise<void> {
    const { head, xml } = await this.#request({ ...part, query: { partNumber: `${number}` } });
    this.#parts[number - 1] = { PartNumber: number, ETag: xml.textOf('ETag') ?? head.get(ETAG) };
    this.#bytes += part.serverSideBytes ?? part.body?.length ?? 0;
  }

  async complete(condition?: WriteCondition): Promise<void> {
    const parts = this.#parts.map(
      ({ PartNumber, ETag }) => `<Part>${textElement('ETag', ETag)}<PartNumber>${PartNumber}</PartNumber></Part>`,
    );
    try {
      await this.#request({
        operation: 'CompleteMultipartUpload',
        headers: { 'content-type': 'application/xml', ...conditionHeaders(condition) },
        body: xmlBody('CompleteMultipartUpload', parts),
        serverSideBytes: this.#bytes,
      });
    } catch (error) {
      if (codeOf(error) !== 'NoSuchUpload' || !(await this.#isStored())) throw error;
    }
  }

  /** Deletes the parts. On failure it returns a warning, because throwing would hide the error that led here. */
  async abort(): Promise<string | undefined> {
    const { bucket, key } = this.#target;
    try {
      await withGrace(this.#signal, (signal) => this.#request({ operation: 'AbortMultipartUpload', signal }));
      return undefined;
    } catch (error) {
      if (codeOf(error) === 'NoSuchUpload') return undefined;
      return (
        `Could not abort the multipart upload ${this.#uploadId} to ${formatS3Uri(bucket, key)}. Its parts are billed until ` +
        `"aws s3api abort-multipart-upload" or a lifecycle rule removes them. ${messageOf(error)}`
      );
    }
  }

  #request(request: Omit<ApiRequest, 'bucket' | 'key'>): Promise<ApiReply> {
    const query = { ...request.query, uploadId: this.#uploadId };
    return this.#connection.request({ signal: this.#signal, ...request, ...this.#target, query });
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
