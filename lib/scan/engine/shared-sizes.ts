// The `onlyCandidates` option: an object whose size no other object has cannot be a duplicate, and is not read.
import { gunzipSync, gzipSync } from 'node:zlib';
import { mapConcurrently } from '../../support/concurrency.ts';
import type { BatchItem } from '../read-policy.ts';
import type { Plan } from '../steps/plan.ts';
import type { FileStore } from '../store/file-store.ts';
import { PARALLEL_READS, requireFile } from '../store/working-files.ts';
import { type BatchRef, readBatch } from './batch.ts';

const SHARED_SIZES_PATH = 'shared-sizes.gz';
/** Smaller sizes are kept in a bitmap. Larger ones fit in a set, since a terabyte holds at most 15,000 such objects. */
const BITMAP_SIZES = 2 ** 26;
const BITMAP_BYTES = BITMAP_SIZES / 8;

/** Gives a `unique-size` row to each item that cannot have a duplicate. Without `shared`, nothing is changed. */
export function skipUniqueSizes(items: readonly BatchItem[], shared: SizeSet | undefined): readonly BatchItem[] {
  if (!shared) return items;
  return items.map((item) => {
    const { key, size, row, expected } = item;
    // An excluded object is reported as `unique-size` too, since including it would not find a duplicate either.
    const keepsRow = row !== undefined && !('reason' in row && row.reason === 'excluded');
    return keepsRow || expected || shared.has(size)
      ? item
      : { key, size, row: { key, reason: 'unique-size', detail: '' } };
  });
}

export async function hasSharedSizes(work: FileStore): Promise<boolean> {
  return (await work.read(SHARED_SIZES_PATH)) !== undefined;
}

/** Returns undefined unless the scan has `onlyCandidates`. */
export async function readSharedSizes(work: FileStore, { request }: Plan): Promise<SizeSet | undefined> {
  return request.onlyCandidates ? SizeSet.fromBytes(await requireFile(work, SHARED_SIZES_PATH)) : undefined;
}

/** Finds exactly which sizes occur more than once, among any number of objects. */
export class SharedSizeFinder {
  readonly shared: SizeSet;
  readonly #seen: SizeSet;

  /** It can go on from what `suspend` returned. */
  constructor(suspended?: string) {
    const [shared, seen] = suspended?.split(' ').map((text) => SizeSet.fromBytes(Buffer.from(text, 'base64'))) ?? [];
    this.shared = shared ?? new SizeSet();
    this.#seen = seen ?? new SizeSet();
  }

  add(size: number): void {
    (this.#seen.has(size) ? this.shared : this.#seen).add(size);
  }

  async addBatches(work: FileStore, batches: readonly BatchRef[], signal?: AbortSignal): Promise<void> {
    await mapConcurrently(batches, PARALLEL_READS, async ({ id }) => {
      signal?.throwIfAborted();
      for (const { size } of (await readBatch(work, id)).items) this.add(size);
    });
  }

  suspend(): string {
    return [this.shared, this.#seen].map((sizes) => sizes.toBytes().toString('base64')).join(' ');
  }

  /** Saves the shared sizes for the hashers. All batches of the scan must have been added. */
  async save(work: FileStore): Promise<void> {
    await work.create(SHARED_SIZES_PATH, this.shared.toBytes());
  }
}

/** A set of object sizes that takes about 8 MiB however many objects there are. */
export class SizeSet {
  readonly #bitmap: Uint8Array;
  readonly #large: Set<number>;

  constructor(bitmap: Uint8Array = new Uint8Array(BITMAP_BYTES), large: Iterable<number> = []) {
    this.#bitmap = bitmap;
    this.#large = new Set(large);
  }

  static fromBytes(compressed: Buffer): SizeSet {
    const bytes = gunzipSync(compressed);
    return new SizeSet(bytes.subarray(0, BITMAP_BYTES), JSON.parse(bytes.toString('utf8', BITMAP_BYTES)));
  }

  toBytes(): Buffer {
    return gzipSync(Buffer.concat([this.#bitmap, Buffer.from(JSON.stringify([...this.#large]))]), { level: 1 });
  }

  has(size: number): boolean {
    return size < BITMAP_SIZES ? hasBit(this.#bitmap, size) : this.#large.has(size);
  }

  add(size: number): void {
    if (size < BITMAP_SIZES) setBit(this.#bitmap, size);
    else this.#large.add(size);
  }
}

function hasBit(bitmap: Uint8Array, index: number): boolean {
  return ((bitmap[index >>> 3] ?? 0) & (1 << (index & 7))) !== 0;
}

function setBit(bitmap: Uint8Array, index: number): void {
  bitmap[index >>> 3] = (bitmap[index >>> 3] ?? 0) | (1 << (index & 7));
}
