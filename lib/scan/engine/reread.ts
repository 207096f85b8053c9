// The `reread` option: a share of the unchanged objects is read again, to find bytes that changed under the same ETag.
// Each key has a fixed place on a circle, and each scan rereads the arc that begins where the scan before it stopped.
import { crc32 } from 'node:zlib';
import { isSameTime } from '../../s3/object-fields.ts';
import { type DamagedRow, type HashedRow, isHashed, type Row } from '../format/rows.ts';

const PLACES = 2 ** 32;

/** The keys that one scan rereads. */
export class RereadShare {
  /** The next scan begins here. A manifest stores it. */
  readonly end: number;
  readonly #start: number;
  readonly #length: number;

  constructor(start = 0, percent = 0) {
    this.#start = start;
    this.#length = Math.ceil((PLACES * percent) / 100);
    this.end = (start + this.#length) % PLACES;
  }

  has(key: string): boolean {
    return this.#length > 0 && (placeOf(key) - this.#start) >>> 0 < this.#length;
  }
}

/** This must never change, or a round that spans two releases would miss keys. The product spreads similar keys out. */
function placeOf(key: string): number {
  return Math.imul(crc32(key), 0x9e3779b1) >>> 0;
}

/** The digest that a version of an object had when it was first read. */
export type Expected = Pick<HashedRow, 'sha256' | 'etag' | 'lastModified'>;

/** Returns undefined if the digest is as expected, or if the object has been overwritten since it was listed. */
export function damageOf(row: Row, expected: Expected | undefined): DamagedRow | undefined {
  if (!expected || !isHashed(row) || row.sha256 === expected.sha256) return undefined;
  if (row.etag !== expected.etag || !isSameTime(row.lastModified, expected.lastModified)) return undefined;
  return { key: row.key, sha256: row.sha256, earlierSha256: expected.sha256 };
}
