import { listSerially } from '../../listing/cursor.ts';
import type { Connection } from '../../s3/connection.ts';
import { putObject } from '../../s3/operations/put-object.ts';
import type { SuspendedUpload } from '../../s3/operations/streamed-upload.ts';
import { S3Error } from '../../s3/s3-error.ts';
import { asFolder } from '../../s3/s3-uri.ts';
import { BucketsumError } from '../../support/errors.ts';
import { type Draft, type FileStore, FileTooLarge } from './file-store.ts';

const CONTENT_TYPES: Record<string, string> = {
  csv: 'text/csv; charset=utf-8',
  html: 'text/html; charset=utf-8',
  json: 'application/json',
};

function contentTypeOf(path: string): string | undefined {
  return CONTENT_TYPES[path.slice(path.lastIndexOf('.') + 1)];
}

/** A sink throws this to end a read early. */
class EnoughRead extends Error {}

export class S3Store implements FileStore {
  readonly location: string;
  readonly #connection: Connection;
  readonly #bucket: string;
  readonly #prefix: string;

  /** The closing slash of `folder` may be left out. */
  constructor(connection: Connection, bucket: string, folder: string) {
    this.#connection = connection;
    this.#bucket = bucket;
    this.#prefix = asFolder({ bucket, prefix: folder }).prefix;
    this.location = `s3://${bucket}/${this.#prefix}`;
  }

  read(path: string, maxBytes = Infinity): Promise<Buffer | undefined> {
    return this.#get(path, { maxBytes });
  }

  readRange(path: string, first: number, length: number): Promise<Buffer | undefined> {
    return this.#get(path, { first, length });
  }

  write(path: string, contents: Buffer): Promise<void> {
    return this.#put(path, contents);
  }

  create(path: string, contents: Buffer): Promise<boolean> {
    return this.#wasCreated(path, this.#put(path, contents, '*'));
  }

  async draft(path: string, suspended?: unknown): Promise<Draft> {
    const { StreamedUpload } = await import('../../s3/operations/streamed-upload.ts');
    const from = suspended as SuspendedUpload | undefined;
    const upload = new StreamedUpload(this.#connection, this.#bucket, this.#prefix + path, contentTypeOf(path), from);
    return {
      write: (text) => upload.write(text),
      suspend: () => upload.suspend(),
      create: async () => {
        const isCreated = await this.#wasCreated(path, upload.finish({ IfNoneMatch: '*' }));
        if (!isCreated) await upload.abort();
        return isCreated;
      },
    };
  }

  async *list(folder: string, after = ''): AsyncIterable<string> {
    const range = { bucket: this.#bucket, prefix: this.#prefix + folder, after: after && this.#prefix + after };
    for await (const { key } of listSerially(this.#connection.reader, range)) {
      // The console's "Create folder" leaves an empty object whose key ends in a slash.
      if (!key.endsWith('/')) yield key.slice(this.#prefix.length);
    }
  }

  async #get(path: string, { first = 0, length = Infinity, maxBytes = Infinity }): Promise<Buffer | undefined> {
    const { reader } = this.#connection;
    const request = { bucket: this.#bucket, key: this.#prefix + path };
    const chunks: Buffer[] = [];
    let missing = length;
    try {
      const head = first > 0 ? await reader.head(request) : undefined;
      if (head && head.size <= first) return Buffer.alloc(0);
      await reader.read(
        { ...request, etag: head?.etag, offset: first },
        {
          begin({ size }): void {
            if (size > maxBytes) throw new FileTooLarge();
          },
          write(chunk): void {
            chunks.push(Buffer.from(chunk.subarray(0, missing)));
            missing -= chunk.length;
            if (missing < 0) throw new EnoughRead();
          },
        },
      );
    } catch (error) {
      if (error instanceof S3Error && error.kind === 'missing') return undefined;
      if (!(error instanceof EnoughRead)) throw error;
    }
    return Buffer.concat(chunks);
  }

  async #wasCreated(path: string, conditionalWrite: Promise<void>): Promise<boolean> {
    try {
      await conditionalWrite;
      return true;
    } catch (error) {
      if (error instanceof S3Error && error.kind === 'changed') return false;
      if (error instanceof S3Error && error.status === 501) {
        const fault = 'the store has no conditional writes (If-None-Match), which a scan needs';
        throw new BucketsumError(`Cannot write ${this.location}${path}: ${fault}. Scan to a folder.`, { cause: error });
      }
      throw error;
    }
  }

  async #put(path: string, contents: Buffer, ifNoneMatch?: '*'): Promise<void> {
    const object = { bucket: this.#bucket, key: this.#prefix + path, headers: { 'content-type': contentTypeOf(path) } };
    await putObject(this.#connection, object, contents, { IfNoneMatch: ifNoneMatch });
  }
}
