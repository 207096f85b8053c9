import { hash } from 'node:crypto';
import { type BenchObject, type Bucket, type Entry, WRITTEN_AT } from './bucket.ts';

/** What has been written, in memory. */
export class StoredBucket implements Bucket {
  readonly #objects = new Map<string, BenchObject>();
  readonly #parts = new Map<string, Buffer[]>();

  from(first: string): Entry[] {
    return [...this.#objects.values()].filter(({ key }) => key >= first).sort((a, b) => (a.key < b.key ? -1 : 1));
  }

  get(key: string): BenchObject | undefined {
    return this.#objects.get(key);
  }

  put(key: string, contents: Buffer): Entry {
    const body = (first: number, end: number): Buffer[] => [contents.subarray(first, end)];
    const object = { key, size: contents.length, etag: hash('md5', contents), lastModified: WRITTEN_AT, body };
    this.#objects.set(key, object);
    return object;
  }

  putPart(key: string, number: number, contents: Buffer): void {
    const parts = this.#parts.get(key) ?? [];
    parts[number - 1] = contents;
    this.#parts.set(key, parts);
  }

  joinParts(key: string): void {
    this.put(key, Buffer.concat(this.#parts.get(key) ?? []));
    this.#parts.delete(key);
  }
}
