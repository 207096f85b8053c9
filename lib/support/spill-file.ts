import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { BucketsumError, codeOf, messageOf } from './errors.ts';

const HEADER_BYTES = 4;
const WRITE_BYTES = 2 ** 20;

export function tempFileError(cause: unknown): BucketsumError {
  const isFull = ['ENOSPC', 'EDQUOT', 'EFBIG'].includes(codeOf(cause) ?? '');
  const fault = isFull
    ? `There is no room left for temporary files in ${tmpdir()}. Free some space`
    : `Cannot keep temporary files in ${tmpdir()} (${messageOf(cause)}). Check the folder`;
  return new BucketsumError(`${fault}, or name another with TMPDIR.`, { cause });
}

function tempPath(): string {
  return join(tmpdir(), `bucketsum-${randomUUID()}.tmp`);
}

/** The file is unlinked at once, so that the system frees it however the process ends. */
export async function openUnlinkedTempFile(): Promise<FileHandle> {
  const path = tempPath();
  const handle = await open(path, 'wx+', 0o600);
  await unlink(path);
  return handle;
}

/** Keeps bytes in an unlinked temporary file, which is created at the first write. Its calls block. */
export class ByteFile {
  #descriptor: number | undefined;
  #end = 0;

  get end(): number {
    return this.#end;
  }

  append(bytes: Buffer): void {
    try {
      if (this.#descriptor === undefined) {
        const path = tempPath();
        this.#descriptor = openSync(path, 'wx+', 0o600);
        unlinkSync(path);
      }
      writeFileSync(this.#descriptor, bytes);
    } catch (error) {
      throw tempFileError(error);
    }
    this.#end += bytes.length;
  }

  /** Fills `into` with the bytes from `position` on. */
  read(into: Buffer, position: number): void {
    try {
      const length = readSync(this.#descriptor ?? -1, into, 0, into.length, position);
      if (length !== into.length) throw new Error('a file was cut short');
    } catch (error) {
      throw tempFileError(error);
    }
  }

  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
    this.#descriptor = undefined;
  }
}

/** Keeps JSON values in a temporary file, which is created at the first flush. Only one caller may write at a time. */
export class SpillFile<T> {
  #handle: FileHandle | undefined;
  #unwritten: Buffer[] = [];
  #written = 0;
  #end = 0;

  /** Where the next value will begin. */
  get end(): number {
    return this.#end;
  }

  async append(value: T): Promise<void> {
    const record = Buffer.from(' '.repeat(HEADER_BYTES) + JSON.stringify(value));
    record.writeUInt32LE(record.length - HEADER_BYTES);
    this.#unwritten.push(record);
    this.#end += record.length;
    if (this.#end - this.#written >= WRITE_BYTES) await this.flush();
  }

  /** Reads the values between two earlier values of `end`. They must have been flushed. */
  async *read(start: number, end: number): AsyncGenerator<T> {
    if (start === end) return;
    let length = (await this.#bytesAt(start, HEADER_BYTES)).readUInt32LE();
    for (let at = start + HEADER_BYTES; at < end; ) {
      // The next value's header is read too, which halves the number of reads.
      const bytes = await this.#bytesAt(at, Math.min(length + HEADER_BYTES, end - at));
      const value: T = JSON.parse(bytes.toString('utf8', 0, length));
      at += bytes.length;
      if (at < end) length = bytes.readUInt32LE(length);
      yield value;
    }
  }

  async flush(): Promise<void> {
    if (this.#unwritten.length === 0) return;
    const bytes = Buffer.concat(this.#unwritten.splice(0));
    try {
      this.#handle ??= await openUnlinkedTempFile();
      await this.#handle.writeFile(bytes);
    } catch (error) {
      throw tempFileError(error);
    }
    this.#written += bytes.length;
  }

  async close(): Promise<void> {
    this.#unwritten = [];
    await this.#handle?.close();
  }

  async #bytesAt(position: number, length: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(length);
    const result = await this.#handle?.read(bytes, 0, length, position).catch((error) => {
      throw tempFileError(error);
    });
    if (result?.bytesRead !== length) throw tempFileError(new Error('a file was cut short'));
    return bytes;
  }
}

/** Holds a list where nothing can edit it, so that exactly what was checked or confirmed is deleted. */
export class Spool<T> {
  readonly #file = new SpillFile<readonly T[]>();

  async add(items: readonly T[]): Promise<void> {
    if (items.length > 0) await this.#file.append(items);
  }

  async *read(): AsyncGenerator<readonly T[]> {
    await this.#file.flush();
    yield* this.#file.read(0, this.#file.end);
  }

  close(): Promise<void> {
    return this.#file.close();
  }
}
