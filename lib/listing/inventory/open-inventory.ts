import type { Connection } from '../../s3/connection.ts';
import type { ListedObject } from '../../s3/object-reader.ts';
import { isS3Uri } from '../../s3/s3-uri.ts';
import { UsageError } from '../../support/errors.ts';
import { countOf, formatCount } from '../../support/format.ts';
import { untilAborted } from '../../support/until-aborted.ts';
import { compareRanges, type KeyRange, rangeHolds } from '../key-range.ts';
import { countLeading } from '../page.ts';
import { lookUp } from '../sources/look-up.ts';
import type { Entries, FileSourceOptions, ObjectSource } from '../sources/source.ts';
import type { Span } from '../span.ts';
import { columnsOf, UNKNOWN_CLASS } from './columns.ts';
import { locateFiles } from './data-files.ts';
import { readManifest } from './manifest.ts';
import { type Inventory, readObjects } from './read-objects.ts';
import { endsBefore, SortedObjects } from './sorted-objects.ts';

/** The bucket that an inventory lists. */
export async function bucketOfInventory(connection: Connection, manifest: string): Promise<string> {
  return (await readManifest(connection, manifest)).sourceBucket;
}

/** Reads and checks the manifest. Data files are read when entries are first asked for. */
export async function openInventory(
  connection: Connection,
  location: string,
  options: FileSourceOptions,
): Promise<ObjectSource> {
  const manifest = await readManifest(connection, location, options.signal);
  if (manifest.sourceBucket !== options.bucket) {
    throw new UsageError(
      `${location} is an inventory of ${manifest.sourceBucket}, not of ${options.bucket}. Name that bucket as the source, or another manifest.`,
    );
  }
  const inventory = { manifest, columns: columnsOf(manifest), files: await locateFiles(manifest) };
  for (const notice of noticesOf(inventory)) options.onNotice?.(notice);
  return sourceOf(connection, inventory, options);
}

function* noticesOf({ manifest, columns: { at }, files }: Inventory): Generator<string> {
  const { location, destinationBucket, createdAt, isVerified } = manifest;
  const remote = files.filter((file) => isS3Uri(file.location)).length;
  yield `The inventory shows ${manifest.sourceBucket} as of ${createdAt.slice(0, 16).replace('T', ' ')} UTC.`;
  if (isS3Uri(location) && !isVerified) {
    yield `No manifest.checksum can be read beside ${location}, so S3 may still be writing the inventory.`;
  }
  if (!isS3Uri(location) && remote > 0) {
    yield `Reading ${formatCount(remote)} of ${countOf(files.length, 'data file')} from s3://${destinationBucket}, having found no copy beside ${location}.`;
  }
  if (at.size < 0) {
    yield 'The inventory has no Size field, so S3 is asked about its keys. Add the field to spare those requests.';
  } else if (at.storageClass < 0) {
    yield `The inventory has no StorageClass field, so every class is ${UNKNOWN_CLASS}, and retrieval fees are neither foreseen nor avoided.`;
  }
}

function sourceOf(connection: Connection, inventory: Inventory, options: FileSourceOptions): ObjectSource {
  const closing = new AbortController();
  const lifetime = options.signal ? AbortSignal.any([options.signal, closing.signal]) : closing.signal;
  let sorting: Promise<SortedObjects> | undefined;

  async function* spans(ranges: readonly KeyRange[], signal = lifetime): AsyncGenerator<Span> {
    // One sort serves every caller, so no single caller's signal stops it.
    sorting ??= SortedObjects.of(within(options.ranges, readObjects(connection, inventory, lifetime)), lifetime);
    const sorted = await untilAborted(sorting, signal);
    for (const range of ranges) yield* sorted.spans(range, signal);
  }
  async function* unordered(ranges: readonly KeyRange[], signal = lifetime): AsyncGenerator<Entries> {
    for await (const objects of within(ranges, readObjects(connection, inventory, signal))) yield { objects };
  }
  async function close(): Promise<void> {
    closing.abort();
    await (await sorting?.catch(() => undefined))?.close();
  }

  const source = { observedAt: inventory.manifest.createdAt, fingerprint: inventory.manifest.sha256, close };
  if (inventory.columns.at.size >= 0) return { ...source, spans, unordered };
  return { ...source, spans: (ranges, signal) => described(connection, options.bucket, spans(ranges, signal), signal) };
}

async function* within(
  ranges: readonly KeyRange[],
  batches: AsyncIterable<ListedObject[]>,
): AsyncGenerator<ListedObject[]> {
  const ordered = ranges.toSorted(compareRanges);
  const isWanted = ({ key }: ListedObject): boolean => {
    const range = ordered[countLeading(ordered, (each) => endsBefore(each, key))];
    return range !== undefined && rangeHolds(range, key);
  };
  for await (const objects of batches) yield objects.filter(isWanted);
}

/** The same spans, with what S3 now says about their keys. */
async function* described(
  { reader }: Connection,
  bucket: string,
  spans: AsyncIterable<Span>,
  signal?: AbortSignal,
): AsyncGenerator<Span> {
  const waiting: KeyRange[] = [];
  async function* keys(): AsyncGenerator<string[]> {
    for await (const { range, objects } of spans) {
      waiting.push(range);
      yield objects.map(({ key }) => key);
    }
  }
  for await (const { objects, unavailable } of lookUp(reader, keys(), { bucket, signal })) {
    for (const range of waiting.splice(0, 1)) yield { range, objects, unavailable };
  }
}
