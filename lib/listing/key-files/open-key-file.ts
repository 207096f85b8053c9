import { createHash, type Hash } from 'node:crypto';
import type { Connection } from '../../s3/connection.ts';
import type { ObjectReader } from '../../s3/object-reader.ts';
import { UsageError } from '../../support/errors.ts';
import { countOf } from '../../support/format.ts';
import { type KeyRange, rangeHolds } from '../key-range.ts';
import { type LookUpOptions, lookUp } from '../sources/look-up.ts';
import { nameOf, openBytes } from '../sources/open-bytes.ts';
import type { FileSourceOptions, KeyFile, ObjectSource } from '../sources/source.ts';
import type { Span } from '../span.ts';
import { readKeys } from './read-keys.ts';
import { Refusal } from './refusal.ts';
import { SortedKeys } from './sorted-keys.ts';

/** Reads and checks the whole file first, so that a refusal comes before any work. */
export async function openKeyFile(
  connection: Connection,
  file: KeyFile,
  options: FileSourceOptions,
): Promise<ObjectSource> {
  const { bucket, ranges, signal, onNotice } = options;
  const { reader } = connection;
  const name = nameOf(file.location);
  const notify = (message: string): void => onNotice?.(`Keys from ${name}: ${message}`);
  const exists = async (key: string): Promise<boolean> => {
    for await (const { objects } of lookUp(reader, [[key]], { bucket, signal })) if (objects.length > 0) return true;
    return false;
  };
  const hash = createHash('sha256');
  const reading = new AbortController();
  const bytes = openBytes(connection, file.location, AbortSignal.any([reading.signal, ...(signal ? [signal] : [])]));
  const keys = new SortedKeys();
  try {
    await keys.fill(inRanges(readKeys(hashed(bytes, hash), file, { bucket, notify, exists }), ranges, notify), signal);
  } catch (error) {
    reading.abort();
    await keys.close();
    throw error instanceof Refusal ? new UsageError(`Cannot read keys from ${name}: ${error.message}`) : error;
  }
  return {
    spans: (wanted, stop) => spansOf(reader, keys, wanted, { bucket, signal: stop }),
    fingerprint: hash.digest('hex'),
    close: () => keys.close(),
  };
}

async function* hashed(bytes: AsyncIterable<Buffer>, hash: Hash): AsyncGenerator<Buffer> {
  for await (const chunk of bytes) {
    hash.update(chunk);
    yield chunk;
  }
}

async function* inRanges(
  batches: AsyncIterable<string[]>,
  ranges: readonly KeyRange[],
  notify: (message: string) => void,
): AsyncGenerator<string[]> {
  let outside = 0;
  for await (const batch of batches) {
    const inside = batch.filter((key) => ranges.some((range) => rangeHolds(range, key)));
    outside += batch.length - inside.length;
    yield inside;
  }
  const isWholePrefixes = ranges.every(({ after, upTo }) => after === '' && upTo === undefined);
  if (outside > 0 && isWholePrefixes) notify(`left out ${countOf(outside, 'key')} outside the source's prefix.`);
}

/** A span for each batch of keys. The last of a range reaches to its end, even if it has no keys. */
async function* spansOf(
  reader: ObjectReader,
  keys: SortedKeys,
  ranges: readonly KeyRange[],
  options: LookUpOptions,
): AsyncGenerator<Span> {
  const pending: KeyRange[] = [];
  async function* batches(): AsyncGenerator<string[]> {
    for (const range of ranges) {
      let { after } = range;
      let held: string[] = [];
      for await (const batch of keys.within(range)) {
        const upTo = held.at(-1);
        if (upTo !== undefined) {
          pending.push({ ...range, after, upTo });
          after = upTo;
          yield held;
        }
        held = batch;
      }
      pending.push({ ...range, after });
      yield held;
    }
  }
  for await (const { objects, unavailable } of lookUp(reader, batches(), options)) {
    yield { range: pending.shift() as KeyRange, objects, unavailable };
  }
}
