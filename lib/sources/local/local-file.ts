import { createHash } from 'node:crypto';
import { type BigIntStats, closeSync, constants, fstatSync, open, readv } from 'node:fs';
import { promisify } from 'node:util';
import { codeOf } from '../../support/errors.ts';
import { failed, type Outcome } from './outcome.ts';

export const CHUNK_BYTES = 256 * 1024;

const [openFile, readInto] = [promisify(open), promisify(readv)];

export interface ByteRange {
  readonly start: number;
  readonly length: number;
}

export class FileChanged extends Error {}

/** Turns an error about one file into its outcome, and throws any other error. */
export function outcomeOfFileError(error: unknown): Outcome {
  if (error instanceof FileChanged) return failed('changed', 'It kept changing while it was read.');
  if (!(error instanceof Error && 'syscall' in error)) throw error;
  return failed(codeOf(error) === 'ENOENT' ? 'missing' : 'unreadable', error.message);
}

/**
 * One version of a file. It can be read any number of times, and throws `FileChanged` once the file has changed.
 *
 * Opening and reading may wait for a disk, so they run in the thread pool. The status of an open file is in memory,
 * and a trip to the pool would cost several times as much as asking for it or closing the file.
 */
export class LocalFile {
  readonly size: number;
  /** This includes changes of status, because a file can be replaced by one with an older modification time. */
  readonly modifiedAt: number;
  readonly #descriptor: number;
  readonly #stats: BigIntStats;
  readonly #signal: AbortSignal;
  /** The work and the reads in flight. A read may outlast the work if its request was cancelled. */
  #users = 1;
  #sha256: Promise<string> | undefined;

  private constructor(descriptor: number, signal: AbortSignal) {
    this.#descriptor = descriptor;
    this.#stats = fstatSync(descriptor, { bigint: true });
    this.#signal = signal;
    this.size = Number(this.#stats.size);
    this.modifiedAt = Math.max(Number(this.#stats.mtimeMs), Number(this.#stats.ctimeMs));
  }

  static async use<T>(path: string, signal: AbortSignal, work: (file: LocalFile) => Promise<T>): Promise<T> {
    // If the file has become a FIFO since it was found, a plain open would wait for a writer.
    const descriptor = await openFile(path, constants.O_RDONLY | constants.O_NONBLOCK);
    let file: LocalFile | undefined;
    try {
      file = new LocalFile(descriptor, signal);
      if (!file.#stats.isFile()) throw new FileChanged();
      return await work(file);
    } finally {
      if (file) file.#release();
      else closeSync(descriptor);
    }
  }

  get whole(): ByteRange {
    return { start: 0, length: this.size };
  }

  /** The file is checked before the last chunk is yielded, so that a body from a changing file is never complete. */
  async *chunks({ start, length }: ByteRange): AsyncIterable<Buffer> {
    for (let at = start, end = start + length; at < end; ) {
      const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, end - at));
      await this.#fill([chunk], at, at + chunk.length === end);
      at += chunk.length;
      yield chunk;
    }
  }

  /** Reads the whole file into blocks that are large enough, and returns the parts of them that it fills. */
  async readWhole(blocks: readonly Buffer[]): Promise<Buffer[]> {
    const chunks = slice(blocks, 0, this.size);
    await this.#fill(chunks, 0, true);
    return chunks;
  }

  /** Returns the digest in base64. */
  async digest(algorithm: 'sha256' | 'md5', range = this.whole): Promise<string> {
    const hash = createHash(algorithm);
    for await (const chunk of this.chunks(range)) hash.update(chunk);
    return hash.digest('base64');
  }

  sha256(): Promise<string> {
    this.#sha256 ??= this.digest('sha256');
    return this.#sha256;
  }

  checkUnchanged(): void {
    const { size, mtimeNs, ctimeNs } = fstatSync(this.#descriptor, { bigint: true });
    const stats = this.#stats;
    if (size !== stats.size || mtimeNs !== stats.mtimeNs || ctimeNs !== stats.ctimeNs) throw new FileChanged();
  }

  async #fill(buffers: readonly Buffer[], position: number, isLast: boolean): Promise<void> {
    this.#signal.throwIfAborted();
    if (this.#users === 0) throw new Error('The file was read after its work had ended.');
    this.#users++;
    try {
      for (let rest = buffers, at = position; rest.length > 0; ) {
        const { bytesRead } = await readInto(this.#descriptor, rest, at);
        if (bytesRead === 0) throw new FileChanged();
        at += bytesRead;
        rest = slice(rest, bytesRead, Infinity);
      }
      if (isLast) this.checkUnchanged();
    } finally {
      this.#release();
    }
  }

  #release(): void {
    if (--this.#users === 0) closeSync(this.#descriptor);
  }
}

/** Returns views of the bytes from `start` up to `end`, counted through all the buffers. */
function slice(buffers: readonly Buffer[], start: number, end: number): Buffer[] {
  const views: Buffer[] = [];
  let at = 0;
  for (const buffer of buffers) {
    if (at + buffer.length > start && at < end) views.push(buffer.subarray(Math.max(0, start - at), end - at));
    at += buffer.length;
  }
  return views;
}
