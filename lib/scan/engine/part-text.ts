import { compareKeys } from '../../keys/order.ts';
import { parseExactCsv, rowStartsOf } from '../../support/csv.ts';
import { type HashedRow, hashedRowOf } from '../format/rows.ts';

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
    if (index + 1 >= this.#starts.length) return undefined;
    const line = this.lines(index, index + 1);
    if (line.includes('"')) return hashedRowOf(parseExactCsv(line)[0] ?? []);
    const key = line.indexOf(',') + 1;
    const digest = line.indexOf(',', key) + 1;
    const size = line.indexOf(',', digest) + 1;
    const etag = line.indexOf(',', size) + 1;
    const time = line.indexOf(',', etag) + 1;
    const version = line.indexOf(',', time) + 1;
    return {
      key: line.slice(key, digest - 1),
      sha256: line.slice(digest + 2, size - 1),
      size: Number(line.slice(size, etag - 1)),
      etag: line.slice(etag, time - 1),
      lastModified: line.slice(time, version - 1),
      versionId: line.slice(version, -1),
    };
  }
}
