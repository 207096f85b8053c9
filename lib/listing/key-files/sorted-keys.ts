import type { Batches } from '../../support/merge-sorted.ts';
import { SpillFile } from '../../support/spill-file.ts';
import { spillSort } from '../../support/spill-sort.ts';
import { compareKeys } from '../key-order.ts';
import { type KeyRange, rangeHolds } from '../key-range.ts';
import { countLeading } from '../page.ts';

const BLOCK_KEYS = 1000;

interface Block {
  readonly last: string;
  readonly start: number;
}

/** Distinct keys in order, in a temporary file. Memory holds one key of each thousand. Always `close`. */
export class SortedKeys {
  readonly #file = new SpillFile<string[]>();
  readonly #blocks: Block[] = [];

  /** Call once. */
  async fill(batches: Batches<string>, signal?: AbortSignal): Promise<void> {
    let previous: string | undefined;
    const pending: string[] = [];
    for await (const batch of spillSort(batches, { compare: compareKeys, signal })) {
      for (const key of batch) {
        if (key !== previous && pending.push(key) === BLOCK_KEYS) await this.#append(pending.splice(0));
        previous = key;
      }
    }
    await this.#append(pending);
    await this.#file.flush();
  }

  /** In batches, none of them empty. */
  async *within(range: KeyRange): AsyncGenerator<string[]> {
    const { prefix, after, upTo } = range;
    const isBefore = ({ last }: Block): boolean => compareKeys(last, after) <= 0 || compareKeys(last, prefix) < 0;
    const first = this.#blocks[countLeading(this.#blocks, isBefore)];
    if (!first) return;
    for await (const block of this.#file.read(first.start, this.#file.end)) {
      const keys = block.filter((key) => rangeHolds(range, key));
      if (keys.length > 0) yield keys;
      const last = block.at(-1) ?? '';
      if (!last.startsWith(prefix) || (upTo !== undefined && compareKeys(last, upTo) >= 0)) return;
    }
  }

  close(): Promise<void> {
    return this.#file.close();
  }

  async #append(keys: string[]): Promise<void> {
    const last = keys.at(-1);
    if (last === undefined) return;
    this.#blocks.push({ last, start: this.#file.end });
    await this.#file.append(keys);
  }
}
