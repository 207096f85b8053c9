import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { MANIFEST_PATH, type ScanFile } from '../../lib/scan/format/manifest.ts';
import { type HashedRow, parseHashed } from '../../lib/scan/format/rows.ts';
import { countLeading } from '../../lib/support/collections.ts';
import { type Bucket, type BucketEntry, type FakeObject, LazyContent } from '../../local/fake-s3/bucket.ts';

/** Only one byte of a body can be read, which is how a keeper is checked. Hashing an object fails. */
function objectOf({ size, etag, lastModified }: HashedRow): FakeObject {
  const body = new LazyContent(size, (start, end) => (end - start === 1 ? [Buffer.alloc(1)] : []));
  return { body, etag, lastModified: new Date(lastModified), storageClass: 'STANDARD' };
}

/** Stands for a bucket that has not changed since a scan. It has the objects that the scan in a folder found. */
export class ScannedBucket implements Bucket {
  readonly #folder: string;
  readonly #files: readonly ScanFile[];
  #byKey: Map<string, HashedRow> | undefined;

  constructor(folder: string) {
    this.#folder = folder;
    this.#files = JSON.parse(readFileSync(join(folder, MANIFEST_PATH), 'utf8')).files;
  }

  *from(first: string): Iterable<BucketEntry> {
    for (const row of this.#rowsFrom(first)) yield [row.key, objectOf(row)];
  }

  get(key: string): FakeObject | undefined {
    this.#byKey ??= new Map(Array.from(this.#rowsFrom(''), (row) => [row.key, row]));
    const row = this.#byKey.get(key);
    return row && objectOf(row);
  }

  *#rowsFrom(first: string): Iterable<HashedRow> {
    for (const { path } of this.#files.slice(countLeading(this.#files, ({ lastKey }) => lastKey < first))) {
      for (const row of parseHashed(readFileSync(join(this.#folder, path)))) if (row.key >= first) yield row;
    }
  }
}
