import { compareKeys } from '../../keys/order.ts';
import { rowStartsOf } from '../../support/csv.ts';
import { parseBucketRows } from '../format/row-cursor.ts';
import type { HashedRow } from '../format/rows.ts';

/** A part that stays text. A row is parsed only while it is looked at, so a cache of parts holds few objects. */
export class PartText {
  readonly #text: string;
  readonly #starts: Uint32Array;

  constructor(text: string) {
    this.#text = text;
    this.#starts = rowStartsOf(text);
  }

  countBefore(key: string): number {
    let [low, high] = [0, this.#starts.length - 1];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (compareKeys(this.rowAt(middle)?.key ?? key, key) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Returns the lines from `first` up to `end`, with their line breaks. */
  lines(first: number, end: number): string {
    return this.#text.slice(this.#starts[first], this.#starts[end]);
  }

  rowAt(index: number): HashedRow | undefined {
    return index + 1 < this.#starts.length ? parseBucketRows(this.lines(index, index + 1))[0] : undefined;
  }
}
