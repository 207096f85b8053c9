import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { link, mkdir, readdir, readFile, rename, stat, unlink, writeFile } from 'node:fs/promises';
import { dirname, join, sep } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { compareKeys } from '../../keys/order.ts';
import { BucketsumError, codeOf, messageOf } from '../../support/errors.ts';
import { type Draft, type FileStore, FileTooLarge } from './file-store.ts';

const ADVICE: Record<string, string> = {
  ENOSPC: 'The disk is full. Free some space and run the same command again.',
  EDQUOT: 'The disk quota is used up. Free some space and run the same command again.',
  EPERM: 'A scan needs a file system with hard links; choose another folder, or an s3:// prefix.',
  ENOTSUP: 'A scan needs a file system with hard links; choose another folder, or an s3:// prefix.',
};

function isAbsent(error: unknown): boolean {
  return codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR';
}

/** Node's recursive mkdir never returns if a parent cannot hold new folders, for example because it was deleted. */
async function makeFolder(path: string, mayLackParent = true): Promise<void> {
  try {
    await mkdir(path);
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return;
    if (codeOf(error) !== 'ENOENT' || !mayLackParent || dirname(path) === path) throw error;
    await makeFolder(dirname(path));
    await makeFolder(path, false);
  }
}

/** The folder is there nearly every time, so it is made only after a failure. */
async function inFolder(folder: string, write: () => Promise<void>): Promise<void> {
  try {
    await write();
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
    await makeFolder(folder);
    await write();
  }
}

/** Files are written in full to a scratch folder on the same disk, then linked or renamed into place. */
export class FolderStore implements FileStore {
  readonly location: string;
  readonly #scratch: string;

  constructor(folder: string, scratch: string) {
    this.location = join(folder, sep);
    this.#scratch = scratch;
  }

  async read(path: string, maxBytes?: number): Promise<Buffer | undefined> {
    try {
      if (maxBytes && (await stat(join(this.location, path))).size > maxBytes) throw new FileTooLarge();
      return await readFile(join(this.location, path));
    } catch (error) {
      if (isAbsent(error)) return undefined;
      throw error;
    }
  }

  readRange(path: string, first: number, length: number): Promise<Buffer | undefined> {
    const stream = createReadStream(join(this.location, path), { start: first, end: first + length - 1 });
    return buffer(stream).catch((error: unknown) => {
      if (isAbsent(error)) return undefined;
      throw error;
    });
  }

  async write(path: string, contents: Buffer): Promise<void> {
    await this.#place(path, contents, rename);
  }

  create(path: string, contents: Buffer): Promise<boolean> {
    return this.#place(path, contents, link);
  }

  /** Each piece is a file in the scratch folder, until they are joined. */
  async draft(path: string, suspended: unknown = []): Promise<Draft> {
    const pieces = [...(suspended as string[])];
    const scratch = new FolderStore(this.#scratch, this.#scratch);
    async function* contents(): AsyncGenerator<Buffer> {
      for (const piece of pieces) yield readFile(join(scratch.location, piece));
    }
    return {
      async write(text) {
        const piece = randomUUID();
        pieces.push(piece);
        await scratch.write(piece, Buffer.from(text));
      },
      suspend: () => pieces,
      create: () => this.#place(path, contents(), link),
    };
  }

  /** Hidden files are left out, because they are our own drafts or were left by a file browser. */
  async *list(folder: string, after = ''): AsyncIterable<string> {
    const entries = await readdir(join(this.location, folder), { withFileTypes: true }).catch((error: unknown) => {
      if (isAbsent(error)) return [];
      throw error;
    });
    const paths = entries
      .filter(({ name }) => !name.startsWith('.'))
      .map((entry) => `${folder}${entry.name}${entry.isDirectory() ? '/' : ''}`);
    for (const path of paths.sort(compareKeys)) {
      if (path.endsWith('/')) yield* this.list(path, after);
      else if (compareKeys(path, after) > 0) yield path;
    }
  }

  async #place(
    path: string,
    contents: Buffer | AsyncIterable<Buffer>,
    move: (from: string, to: string) => Promise<void>,
  ): Promise<boolean> {
    const target = join(this.location, path);
    const draft = join(this.#scratch, randomUUID());
    try {
      // A stream cannot be written twice, so its folder is made first.
      if (!Buffer.isBuffer(contents)) await makeFolder(this.#scratch);
      await inFolder(this.#scratch, () => writeFile(draft, contents, { flush: true }));
      await inFolder(dirname(target), () => move(draft, target));
      return true;
    } catch (error) {
      if (codeOf(error) === 'EEXIST' && (await this.readRange(path, 0, 1))) return false;
      const advice = ADVICE[codeOf(error) ?? ''] ?? messageOf(error);
      throw new BucketsumError(`Cannot write ${target}. ${advice}`, { cause: error });
    } finally {
      // A draft that stays behind does no harm, and an error here must not hide the real failure.
      await unlink(draft).catch(() => undefined);
    }
  }
}
