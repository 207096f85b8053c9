// The `since` option: an object that has not changed since an earlier scan keeps its digest, and is not read again.
import { compareKeys } from '../../keys/order.ts';
import type { Connection } from '../../s3/connection.ts';
import { isSameEtag, isSameTime } from '../../s3/object-fields.ts';
import type { ListedObject } from '../../s3/object-reader.ts';
import { countLeading } from '../../support/collections.ts';
import { UsageError } from '../../support/errors.ts';
import type { ScanFile } from '../format/manifest.ts';
import { type HashedRow, parseHashed } from '../format/rows.ts';
import { openScan, type Scan } from '../open-scan.ts';
import type { ScanRequest } from '../scan-request.ts';

/** A parallel listing works at many places in the key space at once, and each place needs its own part. */
const MAX_CACHED_PARTS = 40;

/** These warnings explain why objects that may well be unchanged are read again. */
const WARNINGS = {
  noEtag: 'The source gives no ETags, so no object is known to be unchanged, and each is read again.',
  listedDifferently:
    'The store lists other sizes or ETags than it serves, so such objects are not known to be unchanged, and are read again.',
  neverDownloaded:
    'The earlier scan may have taken digests from checksums that S3 holds, so those objects are read now.',
};

export async function openPreviousScan(
  connection: Connection,
  location: string,
  request: ScanRequest,
  warn?: (message: string) => void,
): Promise<PreviousScan> {
  const scan = await openScan(location, () => connection);
  const { bucket } = scan.manifest;
  if (bucket !== request.bucket) {
    throw new UsageError(`${scan.location} is a scan of ${bucket}, so it says nothing about ${request.bucket}.`);
  }
  return new PreviousScan(scan, request, warn);
}

/** Finds the rows of unchanged objects, by merging the sorted parts of an earlier scan with a listing. */
export class PreviousScan {
  readonly #scan: Scan;
  /** The least recently used part comes first. */
  readonly #cache = new Map<ScanFile, HashedRow[]>();
  /** With `forceRead`, an earlier digest is not reused if it may have come from a stored checksum. */
  readonly #distrusted: 'none' | 'with-checksum' | 'all';
  readonly #warn: ((message: string) => void) | undefined;

  constructor(scan: Scan, { forceRead, inventory }: ScanRequest, warn?: (message: string) => void) {
    const { everyDigestRead, bytes, bytesRead } = scan.manifest;
    if (!forceRead || everyDigestRead || bytesRead === bytes) this.#distrusted = 'none';
    // An inventory does not always show which objects have a stored checksum.
    else this.#distrusted = inventory ? 'all' : 'with-checksum';
    this.#warn = warn;
    this.#scan = scan;
  }

  /** Returns each object's earlier row, or undefined where the object must be read. The objects must be in key order. */
  async unchangedRows(objects: readonly ListedObject[]): Promise<(HashedRow | undefined)[]> {
    const found: (HashedRow | undefined)[] = [];
    let rows: readonly HashedRow[] = [];
    let index = 0;
    for (const object of objects) {
      if (rows[index]?.key !== object.key) {
        rows = await this.#rowsOfPartWith(object.key);
        index = countLeading(rows, ({ key }) => compareKeys(key, object.key) < 0);
      }
      const row = rows[index]?.key === object.key ? rows[index++] : undefined;
      found.push(row && this.#canReuse(row, object) ? row : undefined);
    }
    return found;
  }

  #canReuse(row: HashedRow, { size, etag, lastModified, hasSha256 }: ListedObject): boolean {
    if (etag === '') {
      this.#warn?.(WARNINGS.noEtag);
      return false;
    }
    if (!isSameTime(row.lastModified, lastModified)) return false;
    if (row.etag !== etag || row.size !== size) {
      if (row.etag === '' || isSameEtag(row.etag, etag)) this.#warn?.(WARNINGS.listedDifferently);
      return false;
    }
    const isDistrusted = this.#distrusted === 'all' || (this.#distrusted === 'with-checksum' && hasSha256);
    if (isDistrusted) this.#warn?.(WARNINGS.neverDownloaded);
    return !isDistrusted;
  }

  /** Returns the rows of the part whose keys surround this one, or no rows if there is no such part. */
  async #rowsOfPartWith(key: string): Promise<readonly HashedRow[]> {
    const part = await this.#scan.partFrom(key);
    if (!part || compareKeys(key, part.firstKey) < 0) return [];
    const rows = this.#cache.get(part) ?? parseHashed(await this.#scan.readFile(part));
    this.#cache.delete(part);
    this.#cache.set(part, rows);
    const [oldest] = this.#cache.keys();
    if (oldest && this.#cache.size > MAX_CACHED_PARTS) this.#cache.delete(oldest);
    return rows;
  }
}
