import { createCipheriv } from 'node:crypto';
import { type BenchObject, type Bucket, WRITTEN_AT } from './bucket.ts';

export interface Dataset {
  readonly count: number;
  /** Sizes are spread evenly from half of this to one and a half times. */
  readonly meanBytes: number;
}

const NOISE_BYTES = 2 ** 23;
const CHUNK_BYTES = 2 ** 16;
let noise: Buffer | undefined;

const hex = (value: number): string => Math.floor(value).toString(16).padStart(8, '0');
const scramble = (value: number): number => Math.imul(value, 0x9e3779b1) >>> 0;

/** Every body is a stretch of one ring of noise, so no object takes memory. */
function* stretch(first: number, end: number): Iterable<Buffer> {
  noise ??= createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(NOISE_BYTES));
  for (let at = first; at < end; ) {
    const start = at % NOISE_BYTES;
    const chunk = noise.subarray(start, start + Math.min(CHUNK_BYTES, end - at));
    at += chunk.length;
    yield chunk;
  }
}

/** Objects that follow from their number. Keys are spread like random ids, and every fifth object is a copy. */
export class SyntheticBucket implements Bucket {
  readonly #dataset: Dataset;

  constructor(dataset: Dataset) {
    this.#dataset = dataset;
  }

  *from(first = ''): Iterable<BenchObject> {
    const { count } = this.#dataset;
    let [low, high] = [0, count];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#keyAt(middle) < first) low = middle + 1;
      else high = middle;
    }
    for (let index = low; index < count; index++) yield this.#objectAt(index);
  }

  get(key: string): BenchObject | undefined {
    const index = Number.parseInt(key.slice(key.lastIndexOf('-') + 1), 10);
    const object = index < this.#dataset.count ? this.#objectAt(index) : undefined;
    return object?.key === key ? object : undefined;
  }

  #keyAt(index: number): string {
    return `documents/${hex((index / this.#dataset.count) * 2 ** 32)}${hex(scramble(index))}-${index}.pdf`;
  }

  #objectAt(index: number): BenchObject {
    const content = index % 5 === 4 ? index - 3 : index;
    const start = scramble(content);
    return {
      key: this.#keyAt(index),
      size: Math.round(this.#dataset.meanBytes * (0.5 + ((start / 2 ** 32 + 0.5) % 1))),
      etag: hex(start).repeat(4),
      lastModified: WRITTEN_AT,
      body: (first, end) => stretch(start + first, start + end),
    };
  }
}
