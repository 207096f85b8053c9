import { compareKeys } from '../../keys/order.ts';
import { type KeyRange, rangeHolds } from '../../keys/ranges.ts';
import type { ScanFile } from '../../scan/format/manifest.ts';
import { parseHashed, parseUnhashed, type Row } from '../../scan/format/rows.ts';
import type { Scan } from '../../scan/open-scan.ts';
import { mapConcurrently } from '../../support/concurrency.ts';
import { byTime, type ObservedRows } from '../observations.ts';

const PARALLEL_READS = 16;
/** Fetching a file takes time however few rows it has, so it counts as at least this many. */
const MIN_ROWS_A_FILE = 100;

export interface ScanRange {
  /** The last range of a scan has no upper bound. */
  readonly keys: KeyRange;
  /** The next range is found from this. It is the upper bound in base64, because a key may hold NUL. */
  readonly next: string;
}

export function boundedRange(after: string, upTo: string): ScanRange {
  return { keys: { prefix: '', after, upTo }, next: Buffer.from(upTo).toString('base64') };
}

/** Cuts a scan into consecutive key ranges, each of which ends where one of its files ends. */
export class ScanRanges {
  readonly #scan: Scan;
  readonly #rowsPerRange: number;

  constructor(scan: Scan, rowsPerRange: number) {
    this.#scan = scan;
    this.#rowsPerRange = rowsPerRange;
  }

  /** `start` is empty for the first range, and otherwise the `next` of the range before. */
  async from(start: string): Promise<ScanRange> {
    const after = Buffer.from(start, 'base64').toString();
    let [rows, upTo] = [0, after];
    for await (const file of this.#scan.files(undefined, after)) {
      if (compareKeys(file.lastKey, upTo) <= 0) continue;
      if (rows >= this.#rowsPerRange) return boundedRange(after, upTo);
      rows += Math.max(file.rows, MIN_ROWS_A_FILE);
      upTo = file.lastKey;
    }
    return { keys: { prefix: '', after, upTo: undefined }, next: start };
  }

  /** Yields the rows of a range. A part and a file of unhashed rows may overlap, so a file can be in two ranges. */
  async *rowsIn(keys: KeyRange): AsyncIterable<ObservedRows> {
    const { after, upTo } = keys;
    const files: ScanFile[] = [];
    for await (const file of this.#scan.files(undefined, after)) {
      if (upTo !== undefined && compareKeys(file.firstKey, upTo) > 0) break;
      files.push(file);
    }
    while (files.length > 0) {
      const some = files.splice(0, PARALLEL_READS);
      for (const rows of await mapConcurrently(some, PARALLEL_READS, (file) => this.#read(file))) {
        yield* byTime(
          this.#scan.manifest,
          rows.filter(({ key }) => rangeHolds(keys, key)),
        );
      }
    }
  }

  async #read(file: ScanFile): Promise<Row[]> {
    const contents = await this.#scan.readFile(file);
    return file.path.startsWith('parts/') ? parseHashed(contents) : parseUnhashed(contents);
  }
}
