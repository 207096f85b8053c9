import { gunzipSync, gzipSync } from 'node:zlib';

/** Sizes below this are bits in a table. Objects from here up are few: at most 15,000 in a terabyte. */
const SMALL = 2 ** 26;
const TABLE_BYTES = SMALL / 8;

function hasBit(table: Uint8Array, index: number): boolean {
  return ((table[index >>> 3] ?? 0) & (1 << (index & 7))) !== 0;
}

function setBit(table: Uint8Array, index: number): void {
  table[index >>> 3] = (table[index >>> 3] ?? 0) | (1 << (index & 7));
}

/** The sizes that more than one object has. Only objects of such a size can be copies. */
export class SharedSizes {
  readonly #small: Uint8Array;
  readonly #large: Set<number>;

  constructor(small: Uint8Array = new Uint8Array(TABLE_BYTES), large: Iterable<number> = []) {
    this.#small = small;
    this.#large = new Set(large);
  }

  static fromBytes(packed: Buffer): SharedSizes {
    const bytes = gunzipSync(packed);
    return new SharedSizes(bytes.subarray(0, TABLE_BYTES), JSON.parse(bytes.toString('utf8', TABLE_BYTES)));
  }

  toBytes(): Buffer {
    return gzipSync(Buffer.concat([this.#small, Buffer.from(JSON.stringify([...this.#large]))]), { level: 1 });
  }

  has(size: number): boolean {
    return size < SMALL ? hasBit(this.#small, size) : this.#large.has(size);
  }

  add(size: number): void {
    if (size < SMALL) setBit(this.#small, size);
    else this.#large.add(size);
  }
}

/** Finds the shared sizes, exactly, among any number of objects. */
export class SizeCensus {
  readonly shared = new SharedSizes();
  readonly #seen = new SharedSizes();

  count(size: number): void {
    (this.#seen.has(size) ? this.shared : this.#seen).add(size);
  }
}
