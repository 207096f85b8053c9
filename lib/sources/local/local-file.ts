import { createHash } from 'node:crypto';
import { type BigIntStats, constants } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { codeOf } from '../../support/errors.ts';
import { failed, type Outcome } from './outcome.ts';

export const CHUNK_BYTES = 256 * 1024;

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

/** One version of a file. It can be read any number of times, and throws `FileChanged` once the file has changed. */
export class LocalFile {
  readonly size: number;
  /** This includes changes of status, because a file can be replaced by one with an older modification time. */
  readonly modifiedAt: number;
  readonly #handle: FileHandle;
  readonly #stats: BigIntStats;
  readonly #signal: AbortSignal;
  #sha256: Promise<string> | undefined;

  private constructor(handle: FileHandle, stats: BigIntStats, signal: AbortSignal) {
    this.#handle = handle;
    this.#stats = stats;
    this.#signal = signal;
    this.size = Number(stats.size);
    this.modifiedAt = Math.max(Number(stats.mtimeMs), Number(stats.ctimeMs));
  }

  static async use<T>(path: string, signal: AbortSignal, work: (file: LocalFile) => Promise<T>): Promise<T> {
    // If the file has become a FIFO since it was found, a plain open would wait for a writer.
    const handle = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
    try {
      const stats = await handle.stat({ bigint: true });
      if (!stats.isFile()) throw new FileChanged();
      return await work(new LocalFile(handle, stats, signal));
    } finally {
      await handle.close();
    }
  }

  get whole(): ByteRange {
    return { start: 0, length: this.size };
  }

  /** The file is checked before the last chunk is yielded, so that a body from a changing file is never complete. */
  async *chunks({ start, length }: ByteRange): AsyncIterable<Buffer> {
    for (let at = start, end = start + length; at < end; ) {
      this.#signal.throwIfAborted();
      const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, end - at));
      const { bytesRead } = await this.#handle.read(chunk, 0, chunk.length, at);
      if (bytesRead === 0) throw new FileChanged();
      at += bytesRead;
      if (at === end) await this.checkUnchanged();
      yield chunk.subarray(0, bytesRead);
    }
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

  async checkUnchanged(): Promise<void> {
    const now = await this.#handle.stat({ bigint: true });
    const fields = ['size', 'mtimeNs', 'ctimeNs'] as const;
    if (fields.some((field) => now[field] !== this.#stats[field])) throw new FileChanged();
  }
}
