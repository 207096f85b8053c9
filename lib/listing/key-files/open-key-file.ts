import { createHash, type Hash } from 'node:crypto';
import type { Connection } from '../../s3/connection.ts';
import type { ObjectReader } from '../../s3/object-reader.ts';
import { UsageError } from '../../support/errors.ts';
import { countOf } from '../../support/format.ts';
import { Halt } from '../../support/halt.ts';
import { compareKeys } from '../key-order.ts';
import { type KeyRange, rangeHolds } from '../key-range.ts';
import { type LookUpOptions, lookUp } from '../sources/look-up.ts';
import { nameOf, openBytes } from '../sources/open-bytes.ts';
import { type KeyOrder, SortedFile } from '../sources/sorted-file.ts';
import type { FileSourceOptions, KeyFile, ObjectSource } from '../sources/source.ts';
import type { Span } from '../span.ts';
import { contentsOf } from './bucket-contents.ts';
import { readKeys } from './read-keys.ts';
import { Refusal } from './refusal.ts';

const BY_KEY: KeyOrder<string> = { keyOf: (key) => key, compare: compareKeys };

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
  const hash = createHash('sha256');
  const halt = new Halt(signal);
  const bytes = hashed(openBytes(connection, file.location, halt.signal), hash);
  const found = readKeys(bytes, file, { bucket, notify, contents: contentsOf(reader, { bucket, signal }) });
  const keys = await SortedFile.of(inRanges(found, ranges, notify), BY_KEY, signal).catch((error: unknown) => {
    halt.stop();
    throw error instanceof Refusal ? new UsageError(`Cannot read keys from ${name}: ${error.message}`) : error;
  });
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

async function* spansOf(
  reader: ObjectReader,
  keys: SortedFile<string>,
  ranges: readonly KeyRange[],
  options: LookUpOptions,
): AsyncGenerator<Span> {
  const stretches = keys.stretches(ranges, options.signal);
  for await (const [{ range }, findings] of lookUp(reader, stretches, ({ items }) => items, options)) {
    yield { range, ...findings };
  }
}
