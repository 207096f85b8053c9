import { compareKeys } from '../keys/order.ts';
import { countLeading, LruCache } from '../support/collections.ts';
import { filesIn, type ScanFile, type ScanFolder } from './format/manifest.ts';

/** A parallel listing asks about many places in the key space at once. */
const MAX_CACHED_PAGES = 40;

export interface FilePage {
  /** The greatest key in its files. Without it, the page may hold any key. */
  readonly lastKey?: string;
  read(): Promise<readonly ScanFile[]>;
}

/** The files of a scan, sorted by their first keys. A long list is read a page at a time, and only as far as needed. */
export class FileList {
  readonly #pages: readonly FilePage[];
  readonly #parts = new LruCache<FilePage, readonly ScanFile[]>(MAX_CACHED_PAGES);

  constructor(pages: readonly FilePage[]) {
    this.#pages = pages;
  }

  static of(files: readonly ScanFile[]): FileList {
    const sorted = files.toSorted((a, b) => compareKeys(a.firstKey, b.firstKey));
    return new FileList([{ read: async () => sorted }]);
  }

  /** Yields the files that hold a key after `afterKey`. Without a folder, it yields those of both. */
  async *files(folder?: ScanFolder, afterKey = ''): AsyncGenerator<ScanFile> {
    const reachesPast = ({ lastKey }: { lastKey?: string }): boolean => !lastKey || compareKeys(lastKey, afterKey) > 0;
    for (const page of this.#pages.filter(reachesPast)) {
      const files = await page.read();
      yield* (folder ? filesIn(files, folder) : files).filter(reachesPast);
    }
  }

  /** Returns the first part that ends at this key or after it. */
  async partFrom(key: string): Promise<ScanFile | undefined> {
    const endsBefore = ({ lastKey }: { lastKey?: string }): boolean => !!lastKey && compareKeys(lastKey, key) < 0;
    for (const page of this.#pages) {
      if (endsBefore(page)) continue;
      const parts = await this.#parts.get(page, async () => filesIn(await page.read(), 'parts'));
      const part = parts[countLeading(parts, endsBefore)];
      if (part) return part;
    }
    return undefined;
  }
}
