import type { ListedObject } from '../../s3/object-reader.ts';
import type { Batches } from '../../support/merge-sorted.ts';
import { SpillFile } from '../../support/spill-file.ts';
import { spillSort } from '../../support/spill-sort.ts';
import { compareKeys } from '../key-order.ts';
import { type KeyRange, rangeHolds } from '../key-range.ts';
import { countLeading } from '../page.ts';
import type { Span } from '../span.ts';

const BLOCK_OBJECTS = 1000;

type Packed = [key: string, size: number, etag: string, lastModified: string, storageClass: string, hasSha256: 0 | 1];

function pack({ key, size, etag, lastModified, storageClass, hasSha256 }: ListedObject): Packed {
  return [key, size, etag, lastModified, storageClass, hasSha256 ? 1 : 0];
}

function unpack([key, size, etag, lastModified, storageClass, hasSha256]: Packed): ListedObject {
  return { key, size, etag, lastModified, storageClass, ...(hasSha256 === 1 && { hasSha256: true }) };
}

/** By key, and the newest of a key first. */
function compare(a: Packed, b: Packed): number {
  return compareKeys(a[0], b[0]) || compareKeys(b[3], a[3]);
}

async function* packed(batches: Batches<ListedObject>): AsyncGenerator<Packed[]> {
  for await (const objects of batches) yield objects.map(pack);
}

export function endsBefore({ prefix, upTo }: KeyRange, key: string): boolean {
  return (
    (upTo !== undefined && compareKeys(key, upTo) > 0) || (!key.startsWith(prefix) && compareKeys(key, prefix) > 0)
  );
}

/** Objects in key order, in a temporary file from which any range can be read. Memory holds one key of each block. */
export class SortedObjects {
  readonly #file = new SpillFile<Packed[]>();
  readonly #blocks: { readonly lastKey: string; readonly start: number }[] = [];

  /** Of a key that comes twice, the newer object is kept. The caller closes the result. */
  static async of(batches: Batches<ListedObject>, signal: AbortSignal): Promise<SortedObjects> {
    const sorted = new SortedObjects();
    try {
      await sorted.#fill(spillSort(packed(batches), { compare, signal }));
      return sorted;
    } catch (error) {
      await sorted.close();
      throw error;
    }
  }

  /** Spans that tile the range, in order. */
  async *spans(range: KeyRange, signal?: AbortSignal): AsyncGenerator<Span> {
    const { prefix } = range;
    const isBelow = (key: string): boolean => compareKeys(key, range.after) <= 0 || compareKeys(key, prefix) < 0;
    const first = this.#blocks[countLeading(this.#blocks, ({ lastKey }) => isBelow(lastKey))];
    let { after } = range;
    for await (const block of first ? this.#file.read(first.start, this.#file.end) : []) {
      signal?.throwIfAborted();
      const objects = block.filter(([key]) => rangeHolds(range, key)).map(unpack);
      const upTo = block.at(-1)?.[0] ?? '';
      if (upTo === range.upTo || endsBefore(range, upTo)) return yield { range: { ...range, after }, objects };
      yield { range: { prefix, after, upTo }, objects };
      after = upTo;
    }
    yield { range: { ...range, after }, objects: [] };
  }

  close(): Promise<void> {
    return this.#file.close();
  }

  async #fill(sorted: Batches<Packed>): Promise<void> {
    let block: Packed[] = [];
    let previous = '';
    for await (const batch of sorted) {
      for (const object of batch) {
        if (object[0] !== previous) block.push(object);
        previous = object[0];
        if (block.length < BLOCK_OBJECTS) continue;
        await this.#append(block, previous);
        block = [];
      }
    }
    if (block.length > 0) await this.#append(block, previous);
    await this.#file.flush();
  }

  #append(block: Packed[], lastKey: string): Promise<void> {
    this.#blocks.push({ lastKey, start: this.#file.end });
    return this.#file.append(block);
  }
}
