import { ScanError } from '../scan-error.ts';
import type { FileStore } from './file-store.ts';

export function jsonBytes(value: unknown): Buffer {
  return Buffer.from(JSON.stringify(value));
}

export function damagedWork(store: FileStore, path: string, fault: string): ScanError {
  return new ScanError(`The working file ${store.location}${path} ${fault}. Start a new scan.`);
}

/** For working files only: we wrote them, so their shape is taken on trust. */
export async function readJson<T>(store: FileStore, path: string): Promise<T | undefined> {
  const contents = await store.read(path);
  try {
    return contents && (JSON.parse(contents.toString()) as T);
  } catch {
    throw damagedWork(store, path, 'is damaged');
  }
}

export async function requireJson<T>(store: FileStore, path: string): Promise<T> {
  const value = await readJson<T>(store, path);
  if (value === undefined) throw damagedWork(store, path, 'is missing or has expired');
  return value;
}

/** Creates the file unless it is there, and returns the value that counts: this one, or an earlier writer's. */
export async function decide<T>(store: FileStore, path: string, value: T): Promise<T> {
  return (await store.create(path, jsonBytes(value))) ? value : requireJson<T>(store, path);
}

/** Creates the file, and says whether this value counts. It does also when a retried write collided with itself. */
export async function claim(store: FileStore, path: string, value: unknown): Promise<boolean> {
  const contents = jsonBytes(value);
  return (await store.create(path, contents)) || Boolean((await store.read(path))?.equals(contents));
}
