// The `since` option: an object that has not changed since an earlier scan keeps its digest, and is not read again.
import { compareKeys } from '../../keys/order.ts';
import type { Connection } from '../../s3/connection.ts';
import { isSameEtag, isSameTime } from '../../s3/object-fields.ts';
import type { ListedObject } from '../../s3/object-reader.ts';
import { countLeading } from '../../support/collections.ts';
import { UsageError } from '../../support/errors.ts';
import { type HashedRow, parseHashed } from '../format/rows.ts';
import { openScan, type Scan } from '../open-scan.ts';
import type { Unchanged } from '../read-policy.ts';
import type { ScanRequest } from '../scan-request.ts';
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
  readonly rows: readonly HashedRow[];
  /** The earlier digests of damaged objects, by key. */
  readonly damage?: ReadonlyMap<string, string>;
}

const NO_PART: Part = { rows: [] };

/** Finds the rows of unchanged objects, by merging the sorted parts of an earlier scan with a listing. */
export class PreviousScan {
  readonly #reread: RereadShare;
  readonly #scan: Scan;
  /** The least recently used part comes first. */
  readonly #cache = new Map<string, Part>();
  /** With `forceRead`, an earlier digest is not reused if it may have come from a stored checksum. */
  readonly #distrusted: 'none' | 'with-checksum' | 'all';
  readonly #warn: ((message: string) => void) | undefined;

  constructor(scan: Scan, { forceRead, inventory, reread }: ScanRequest, warn?: (message: string) => void) {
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

  /** Returns what is known of each object, or undefined where it must be read. The objects must be in key order. */
  async findUnchanged(objects: readonly ListedObject[]): Promise<(Unchanged | undefined)[]> {
    const found: (Unchanged | undefined)[] = [];
    let part = NO_PART;
    let index = 0;
    for (const object of objects) {
      const { key } = object;
      if (part.rows[index]?.key !== key) {
        part = await this.#partWith(key);
        index = countLeading(part.rows, (row) => compareKeys(row.key, key) < 0);
      }
      const row = part.rows[index]?.key === key ? part.rows[index++] : undefined;
      const earlierSha256 = part.damage?.get(key);
      const isUnchanged = row && this.#canReuse(row, object, earlierSha256 !== undefined);
      found.push(isUnchanged ? { row, isDue: this.#reread.has(key), earlierSha256 } : undefined);
    }
    return found;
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
    const part = this.#cache.get(file.path) ?? {
      rows: parseHashed(await this.#scan.readFile(file)),
      damage: file.damaged && new Map((await this.#scan.damageIn(file)).map((row) => [row.key, row.earlierSha256])),
    };
    this.#cache.delete(file.path);
    this.#cache.set(file.path, part);
    const [oldest] = this.#cache.keys();
    if (oldest && this.#cache.size > MAX_CACHED_PARTS) this.#cache.delete(oldest);
    return part;
  }
}
