import { isUtf8 } from 'node:buffer';
import { hash } from 'node:crypto';
import { createReadStream, type Stats } from 'node:fs';
import { access, constants, lstat, readdir } from 'node:fs/promises';
import type { IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { codeOf, messageOf } from '../../lib/support/errors.ts';
import type { Reply } from '../service.ts';
import { byKey, type StoredObject } from './list-page.ts';
import { errorReply } from './xml.ts';

const MAX_KEY_BYTES = 1024;

function describe(key: string, { ino, size, mtime, mtimeMs }: Stats): StoredObject {
  const lastModified = new Date(Math.floor(mtime.getTime() / 1000) * 1000);
  return { key, contentLength: size, lastModified, etag: `"${hash('md5', `${key} ${ino} ${size} ${mtimeMs}`)}"` };
}

/** A read-only bucket of a folder's regular files. They are read where they lie, so their size does not matter. */
export class FolderBucket {
  readonly objects: StoredObject[] = [];
  /** What is in the folder but not in the bucket. */
  readonly leftOut: { readonly path: string; readonly reason: string }[] = [];
  readonly #folder: string;
  readonly #keys = new Set<string>();

  private constructor(folder: string) {
    this.#folder = folder;
  }

  static async of(folder: string, signal?: AbortSignal): Promise<FolderBucket> {
    const bucket = new FolderBucket(folder);
    await bucket.#addFolder('', signal);
    bucket.objects.sort(byKey);
    return bucket;
  }

  /** Answers GetObject or HeadObject. */
  async read(request: IncomingMessage, key: string): Promise<Reply> {
    const missing = errorReply(404, 'NoSuchKey', 'The file does not exist.');
    if (!this.#keys.has(key)) return missing;
    const path = join(this.#folder, key);
    try {
      const [stats] = await Promise.all([lstat(path), access(path, constants.R_OK)]);
      return stats.isFile() ? contentsOf(path, describe(key, stats), request) : missing;
    } catch (error) {
      return codeOf(error) === 'ENOENT' ? missing : errorReply(403, 'AccessDenied', messageOf(error));
    }
  }

  async #addFolder(prefix: string, signal?: AbortSignal): Promise<void> {
    for (const name of await readdir(join(this.#folder, prefix), 'buffer')) {
      signal?.throwIfAborted();
      const path = prefix + name.toString();
      const reason = isUtf8(name) ? await this.#add(path, signal).catch(whyUnreadable) : 'its name is not UTF-8';
      if (reason) this.leftOut.push({ path, reason });
    }
  }

  /** Returns the reason, if it cannot be added. */
  async #add(key: string, signal?: AbortSignal): Promise<string | undefined> {
    if (Buffer.byteLength(key) > MAX_KEY_BYTES) return 'its path is too long for a key';
    const stats = await lstat(join(this.#folder, key));
    if (stats.isDirectory()) {
      await this.#addFolder(`${key}/`, signal);
      return undefined;
    }
    if (!stats.isFile()) return stats.isSymbolicLink() ? 'it is a symbolic link' : 'it is not a regular file';
    this.#keys.add(key);
    this.objects.push(describe(key, stats));
    return undefined;
  }
}

function whyUnreadable(error: unknown): string {
  const code = codeOf(error);
  if (!code) throw error;
  return `it cannot be read (${code})`;
}

function contentsOf(path: string, object: StoredObject, { method, headers }: IncomingMessage): Reply {
  const { etag, contentLength: size } = object;
  if (headers['if-match'] && headers['if-match'].replaceAll('"', '') !== etag.replaceAll('"', '')) {
    return errorReply(412, 'PreconditionFailed', 'The file has changed.');
  }
  const [ranged, first, last] = /^bytes=(\d+)-(\d*)$/.exec(headers.range ?? '') ?? [];
  const start = Number(first ?? 0);
  const end = last ? Math.min(Number(last), size - 1) : size - 1;
  if (ranged && start > end) return errorReply(416, 'InvalidRange', 'The range is beyond the file.');
  return {
    status: ranged ? 206 : 200,
    headers: {
      etag,
      'last-modified': object.lastModified.toUTCString(),
      'content-length': end - start + 1,
      ...(ranged && { 'content-range': `bytes ${start}-${end}/${size}` }),
    },
    body: method === 'HEAD' || size === 0 ? '' : createReadStream(path, { start, end, highWaterMark: 1 << 18 }),
  };
}
