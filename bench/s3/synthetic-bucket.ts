import { createCipheriv } from 'node:crypto';
import { type Bucket, type FakeObject, LazyContent } from '../../local/fake-s3/bucket.ts';

export interface Dataset {
  readonly count: number;
  /** Sizes are spread evenly from half of this to one and a half times. */
  readonly meanBytes: number;
}

const WRITTEN_AT = new Date('2026-01-01T00:00:00.000Z');
export const NOISE_BYTES = 2 ** 23;
const CHUNK_BYTES = 2 ** 16;
let noise: Buffer | undefined;

const hex = (value: number): string => Math.floor(value).toString(16).padStart(8, '0');
const scramble = (value: number): number => Math.imul(value, 0x9e3779b1) >>> 0;

/** Every body is cut from one ring of noise, so no object takes memory. */
export function* noiseBetween(first: number, end: number): Iterable<Buffer> {
  noise ??= createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(NOISE_BYTES));
  for (let at = first; at < end; ) {
    const start = at % NOISE_BYTES;
    const chunk = noise.subarray(start, start + Math.min(CHUNK_BYTES, end - at));
    at += chunk.length;
    yield chunk;
  }
}

export interface SyntheticObject extends FakeObject<LazyContent> {
  /** Where in the ring of noise its body starts. */
  readonly start: number;
}

export function bytesOf({ start, body }: SyntheticObject): Buffer {
  return Buffer.concat([...noiseBetween(start, start + body.length)]);
}

/** Each object is computed from its number. Keys are spread like random ids, and every fifth object is a copy. */
export class SyntheticBucket implements Bucket {
  readonly #dataset: Dataset;

  constructor(dataset: Dataset) {
    this.#dataset = dataset;
  }

  *from(first = ''): Iterable<readonly [key: string, object: SyntheticObject]> {
    const { count } = this.#dataset;
    let [low, high] = [0, count];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#keyAt(middle) < first) low = middle + 1;
      else high = middle;
    }
    for (let index = low; index < count; index++) yield [this.#keyAt(index), this.#objectAt(index)];
  }

  get(key: string): FakeObject | undefined {
    const index = Number.parseInt(key.slice(key.lastIndexOf('-') + 1), 10);
    return index < this.#dataset.count && this.#keyAt(index) === key ? this.#objectAt(index) : undefined;
  }

  #keyAt(index: number): string {
    return `documents/${hex((index / this.#dataset.count) * 2 ** 32)}${hex(scramble(index))}-${index}.pdf`;
  }

  #objectAt(index: number): SyntheticObject {
    const content = index % 5 === 4 ? index - 3 : index;
    const start = scramble(content);
    const size = Math.round(this.#dataset.meanBytes * (0.5 + ((start / 2 ** 32 + 0.5) % 1)));
    return {
      body: new LazyContent(size, (first, end) => noiseBetween(start + first, start + end)),
      start: start % NOISE_BYTES,
      etag: hex(start).repeat(4),
      lastModified: WRITTEN_AT,
      storageClass: 'STANDARD',
    };
  }
}
