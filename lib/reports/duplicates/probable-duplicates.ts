import type { ListedObject } from '../../s3/object-reader.ts';
import { ExternalSorter } from '../../support/external-sort.ts';
import { compareText } from './groups.ts';

/** Other ETags are not made from the contents. Some gateways give every object one of zeros. */
const FROM_CONTENTS = /^(?!0{32})[0-9a-f]{32}(-\d+)?$/i;

/** The copies beyond the first of each size and ETag. */
export interface ProbableDuplicates {
  readonly objects: number;
  readonly bytes: number;
}

/** Gives a first look at duplicates from a listing alone. It only counts, because an ETag is no digest. Always `close`. */
export class ProbableDuplicateCounter {
  readonly #sorter: ExternalSorter<string>;

  constructor(signal?: AbortSignal) {
    this.#sorter = new ExternalSorter({ compare: compareText, signal });
  }

  add(objects: readonly ListedObject[]): Promise<void> {
    const comparable = objects.filter(({ size, etag }) => size > 0 && FROM_CONTENTS.test(etag));
    return this.#sorter.add(comparable.map(({ size, etag }) => `${size} ${etag}`));
  }

  async total(): Promise<ProbableDuplicates> {
    const total = { objects: 0, bytes: 0 };
    let previous = '';
    for await (const entries of this.#sorter.sorted()) {
      for (const entry of entries) {
        if (entry === previous) {
          total.objects++;
          total.bytes += Number.parseInt(entry, 10);
        }
        previous = entry;
      }
    }
    return total;
  }

  close(): Promise<void> {
    return this.#sorter.close();
  }
}
