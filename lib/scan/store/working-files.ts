// Reading and writing a scan's working files. There are no locks: every race is decided by a write that succeeds only
// if its file does not exist yet.
import { ScanError } from '../../support/errors.ts';
import type { FileStore } from './file-store.ts';

/** How many working files are read at once. */
export const PARALLEL_READS = 32;

export function jsonBytes(value: unknown): Buffer {
  return Buffer.from(JSON.stringify(value));
}

export function damagedWorkingFile(store: FileStore, path: string, fault: string): ScanError {
  return new ScanError(`The working file ${store.location}${path} ${fault}. Start a new scan.`);
}

export async function requireFile(store: FileStore, path: string): Promise<Buffer> {
  const contents = await store.read(path);
  if (!contents) throw damagedWorkingFile(store, path, 'is missing or has expired');
  return contents;
}

/** Returns undefined if there is no such file. The value's shape is not checked, because bucketsum wrote it. */
export async function readJson<T>(store: FileStore, path: string): Promise<T | undefined> {
  const contents = await store.read(path);
  return contents && parse<T>(store, path, contents);
}

export async function requireJson<T>(store: FileStore, path: string): Promise<T> {
  return parse<T>(store, path, await requireFile(store, path));
}

function parse<T>(store: FileStore, path: string, contents: Buffer): T {
  try {
    return JSON.parse(contents.toString()) as T;
  } catch {
    throw damagedWorkingFile(store, path, 'is damaged');
  }
}

/** Creates the file unless it exists, and returns the value that it holds: this one, or that of an earlier writer. */
export async function createOrRead<T>(store: FileStore, path: string, value: T): Promise<T> {
  return (await store.create(path, jsonBytes(value))) ? value : requireJson<T>(store, path);
}

/**
 * Creates the file unless it exists, and says whether it now holds this value. The contents are compared because a
 * retried write can collide with its own first attempt.
 */
export async function tryCreate(store: FileStore, path: string, value: unknown): Promise<boolean> {
  const contents = jsonBytes(value);
  return (await store.create(path, contents)) || Boolean((await store.read(path))?.equals(contents));
}

/**
 * A log that keeps each entry in a numbered file, which can be written only once. If several writers append at the same
 * position, one of them wins, so the log has a single history.
 */
export class AppendOnlyLog<T> {
  readonly #store: FileStore;
  readonly #folder: string;

  constructor(store: FileStore, folder: string) {
    this.#store = store;
    this.#folder = folder;
  }

  /** This takes a few reads however long the log is. Most logs are empty, and one read shows that. */
  async length(): Promise<number> {
    return (await this.tail()).next;
  }

  /** Returns the newest entry, and the position at which to append. */
  async tail(): Promise<{ readonly last?: T; readonly next: number }> {
    let last: T | undefined;
    // The entries before `next` exist, and the one at `free` does not. The steps double until one is found, then halve.
    let [next, free] = [0, Number.POSITIVE_INFINITY];
    while (next < free) {
      const position = Math.min(2 * next, Math.floor((next + free) / 2));
      const entry = await this.find(position);
      if (entry === undefined) free = position;
      else [last, next] = [entry, position + 1];
    }
    return { last, next };
  }

  find(position: number): Promise<T | undefined> {
    return readJson<T>(this.#store, this.#pathOf(position));
  }

  read(position: number): Promise<T> {
    return requireJson<T>(this.#store, this.#pathOf(position));
  }

  /** Returns false if another writer has taken this position. */
  append(position: number, entry: T): Promise<boolean> {
    return tryCreate(this.#store, this.#pathOf(position), entry);
  }

  #pathOf(position: number): string {
    return `${this.#folder}${String(position).padStart(8, '0')}.json`;
  }
}
