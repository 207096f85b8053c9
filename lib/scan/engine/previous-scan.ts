// The `since` option: an object that has not changed since an earlier scan keeps its digest, and is not read again.
import { compareKeys } from '../../keys/order.ts';
import type { Connection } from '../../s3/connection.ts';
import { isSameEtag, isSameTime } from '../../s3/object-fields.ts';
import type { ListedObject } from '../../s3/object-reader.ts';
import { LruCache } from '../../support/collections.ts';
import { UsageError } from '../../support/errors.ts';
import type { HashedRow } from '../format/rows.ts';
import { openScan, type Scan } from '../open-scan.ts';
import { type BatchItem, type CarriedRows, toBatchItem } from '../read-policy.ts';
import type { ScanRequest } from '../scan-request.ts';
import { PartText } from './part-text.ts';
import { RereadShare } from './reread.ts';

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

interface Part {
  readonly rows: PartText;
  /** The earlier digests of damaged objects, by key. */
  readonly damage?: ReadonlyMap<string, string>;
}

const NO_PART: Part = { rows: new PartText('') };

/** Finds the rows of unchanged objects, by merging the sorted parts of an earlier scan with a listing. */
export class PreviousScan {
  readonly #request: ScanRequest;
  readonly #reread: RereadShare;
  readonly #scan: Scan;
  readonly #parts = new LruCache<string, Part>(MAX_CACHED_PARTS);
  /** With `forceRead`, an earlier digest is not reused if it may have come from a stored checksum. */
  readonly #distrusted: 'none' | 'with-checksum' | 'all';
  readonly #warn: ((message: string) => void) | undefined;

  constructor(scan: Scan, request: ScanRequest, warn?: (message: string) => void) {
    const { forceRead, inventory, reread } = request;
    this.#request = request;
    const { everyDigestRead, bytes, bytesRead } = scan.manifest;
    if (!forceRead || everyDigestRead || bytesRead === bytes) this.#distrusted = 'none';
    // An inventory does not always show which objects have a stored checksum.
    else this.#distrusted = inventory ? 'all' : 'with-checksum';
    this.#reread = new RereadShare(scan.manifest.rereadUpTo, reread);
    this.#warn = warn;
    this.#scan = scan;
  }

  /** The new scan records this, so that the one after it rereads other objects. */
  get rereadUpTo(): number | undefined {
    return this.#reread.end || undefined;
  }

  /**
   * Returns the batch items of objects that are in key order. One item stands for up to `maxCarried` unchanged objects
   * in a row.
   */
  async itemsOf(objects: readonly ListedObject[], maxCarried: number): Promise<BatchItem[]> {
    const items: BatchItem[] = [];
    let part = NO_PART;
    let index = 0;
    for (let next = 0; next < objects.length; next++) {
      const object = objects[next] as ListedObject;
      const { key } = object;
      let row = part.rows.rowAt(index);
      if (row?.key !== key) {
        part = await this.#partWith(key);
        index = part.rows.countBefore(key);
        row = part.rows.rowAt(index);
      }
      const earlierSha256 = part.damage?.get(key);
      if (row?.key === key) index++;
      const isUnchanged = row?.key === key && this.#canReuse(row, object, earlierSha256 !== undefined);
      const unchanged = row && isUnchanged ? { row, isDue: this.#reread.has(key), earlierSha256 } : undefined;
      const item = toBatchItem(object, this.#request, unchanged);
      const mayCarry = unchanged && item.row && !part.damage;
      const following = mayCarry ? this.#carry(part.rows, index, objects, next + 1, maxCarried - 1) : undefined;
      items.push(following ? { ...item, following } : item);
      index += following?.objects ?? 0;
      next += following?.objects ?? 0;
    }
    return items;
  }

  /** Takes the rows from `index` on, for as long as they are those of the objects from `first` on and need no read. */
  #carry(
    rows: PartText,
    index: number,
    objects: readonly ListedObject[],
    first: number,
    most: number,
  ): CarriedRows | undefined {
    let [count, bytes, lastKey] = [0, 0, ''];
    for (; count < most; count++) {
      const [row, object] = [rows.rowAt(index + count), objects[first + count]];
      if (!row || row.key !== object?.key || !this.#canReuse(row, object, false) || this.#reread.has(row.key)) break;
      bytes += row.size;
      lastKey = row.key;
    }
    return count > 0
      ? { lines: Buffer.from(rows.lines(index, index + count)), objects: count, bytes, lastKey }
      : undefined;
  }

  #canReuse(row: HashedRow, { size, etag, lastModified, hasSha256 }: ListedObject, wasReread: boolean): boolean {
    if (etag === '') {
      this.#warn?.(WARNINGS.noEtag);
      return false;
    }
    if (!isSameTime(row.lastModified, lastModified)) return false;
    if (row.etag !== etag || row.size !== size) {
      if (row.etag === '' || isSameEtag(row.etag, etag)) this.#warn?.(WARNINGS.listedDifferently);
      return false;
    }
    if (wasReread) return true;
    const isDistrusted = this.#distrusted === 'all' || (this.#distrusted === 'with-checksum' && hasSha256);
    if (isDistrusted) this.#warn?.(WARNINGS.neverDownloaded);
    return !isDistrusted;
  }

  /** Returns the part whose keys surround this one, or an empty one if there is no such part. */
  async #partWith(key: string): Promise<Part> {
    const file = await this.#scan.partFrom(key);
    if (!file || compareKeys(key, file.firstKey) < 0) return NO_PART;
    return this.#parts.get(file.path, async () => ({
      rows: new PartText(String(await this.#scan.readFile(file))),
      damage: file.damaged && new Map((await this.#scan.damageIn(file)).map((row) => [row.key, row.earlierSha256])),
    }));
  }
}
