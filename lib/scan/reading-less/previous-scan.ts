import { compareKeys } from '../../listing/key-order.ts';
import type { ListedObject } from '../../s3/object-reader.ts';
import { countLeading } from '../../support/count-leading.ts';
import { UsageError } from '../../support/errors.ts';
import { filesIn, type ScanFile } from '../format/manifest.ts';
import { type HashedRow, parseHashed } from '../format/rows.ts';
import type { Scan } from '../open-scan.ts';

/** One for each place in the key space at which a lister is working. */
const OPEN_FILES = 40;
/** A listing may give milliseconds, which the Last-Modified header of the same version lacks. */
const TO_THE_SECOND = 'YYYY-MM-DDTHH:MM:SS'.length;

function isUnchanged(row: HashedRow, { size, etag, lastModified }: ListedObject): boolean {
  return (
    row.size === size &&
    row.etag === etag &&
    etag !== '' &&
    row.lastModified.slice(0, TO_THE_SECOND) === lastModified.slice(0, TO_THE_SECOND)
  );
}

/** Finds the digests of unchanged objects in an earlier scan, by merging its sorted files with a listing. */
export class PreviousScan {
  readonly #scan: Scan;
  readonly #files: readonly ScanFile[];
  /** The least recently used first. */
  readonly #open = new Map<ScanFile, HashedRow[]>();

  constructor(scan: Scan, bucket: string) {
    if (scan.manifest.bucket !== bucket) {
      throw new UsageError(
        `${scan.location} is a scan of ${scan.manifest.bucket}, so it says nothing about ${bucket}.`,
      );
    }
    this.#scan = scan;
    this.#files = filesIn(scan.manifest, 'parts');
  }

  /** For each of the objects, which are in key order, its earlier row if that still holds. */
  async rowsFor(objects: readonly ListedObject[]): Promise<(HashedRow | undefined)[]> {
    const found: (HashedRow | undefined)[] = [];
    let rows: readonly HashedRow[] = [];
    let at = 0;
    for (const object of objects) {
      if (rows[at]?.key !== object.key) {
        rows = await this.#rowsAround(object.key);
        at = countLeading(rows, ({ key }) => compareKeys(key, object.key) < 0);
      }
      const row = rows[at]?.key === object.key ? rows[at++] : undefined;
      found.push(row && isUnchanged(row, object) ? row : undefined);
    }
    return found;
  }

  async #rowsAround(key: string): Promise<readonly HashedRow[]> {
    const file = this.#files[countLeading(this.#files, ({ lastKey }) => compareKeys(lastKey, key) < 0)];
    if (!file || compareKeys(key, file.firstKey) < 0) return [];
    const rows = this.#open.get(file) ?? parseHashed(await this.#scan.readFile(file));
    this.#open.delete(file);
    this.#open.set(file, rows);
    const [oldest] = this.#open.keys();
    if (oldest && this.#open.size > OPEN_FILES) this.#open.delete(oldest);
    return rows;
  }
}
