// Adds up the requests and bytes that a scan needs, before any object is read. Cost estimates are built on this.
import { rangesOfPrefixes } from '../keys/ranges.ts';
import type { Connection } from '../s3/connection.ts';
import type { ListedObject } from '../s3/object-reader.ts';
import { type OpenOptions, openSource } from '../sources/open-source.ts';
import { sum } from '../support/collections.ts';
import { mapConcurrently } from '../support/concurrency.ts';
import { newCounters, type ProgressCounters } from '../support/progress.ts';
import { type BatchRef, readBatch, STACK_BATCH_LIMITS } from './engine/batch.ts';
import { SharedSizeFinder, type SizeSet, skipUniqueSizes } from './engine/shared-sizes.ts';
import { isHashed } from './format/rows.ts';
import {
  type BatchItem,
  bytesToRead,
  costsExtraToRead,
  INFREQUENT_ACCESS,
  type InfrequentAccess,
  isArchive,
  objectsIn,
} from './read-policy.ts';
import type { ScanRequest } from './scan-request.ts';
import { type ItemSource, itemSourceOf } from './steps/list.ts';
import type { FileStore } from './store/file-store.ts';
import { PARALLEL_READS } from './store/working-files.ts';

const SAMPLE_SIZE = 32;

/** Why an object's bytes are not downloaded. */
export type Saving = 'unchanged' | 'stored-checksum' | 'unique-size' | 'excluded' | 'archived' | 'unavailable';

/** The totals for the batch items that have been added. */
export class Workload {
  objects = 0;
  bytes = 0;
  /** This counts both GETs and HEADs. */
  requests = 0;
  objectsToRead = 0;
  bytesToRead = 0;
  /** The part of `objectsToRead` and `bytesToRead` that the stack sends to its larger hashers. */
  readonly large = { objects: 0, bytes: 0 };
  /** The part of `objectsToRead` and `bytesToRead` that is unchanged, and is read to find damage. */
  readonly reread = { objects: 0, bytes: 0 };
  readonly notRead: Partial<Record<Saving, { objects: number; bytes: number }>> = {};
  /** The part of `requests` and `bytesToRead` that falls in each class that costs extra to read. */
  readonly infrequentAccess = Object.fromEntries(
    INFREQUENT_ACCESS.map((name) => [name, { requests: 0, bytes: 0 }]),
  ) as Record<InfrequentAccess, { requests: number; bytes: number }>;
  /** The bytes to read in Intelligent-Tiering, by the days for which they may have lain unread. */
  readonly tieredBytesByDays: Record<number, number> = {};
  /** A uniform random sample of the keys that need a request. */
  readonly sample: string[] = [];

  add(item: BatchItem): void {
    const [objects, bytes] = [objectsIn(item), item.size + (item.following?.bytes ?? 0)];
    this.objects += objects;
    this.bytes += bytes;
    const saving = savingOf(item);
    if (saving) {
      this.notRead[saving] ??= { objects: 0, bytes: 0 };
      this.notRead[saving].objects += objects;
      this.notRead[saving].bytes += bytes;
    } else this.objectsToRead++;
    if (item.expected && !item.row) {
      this.reread.objects++;
      this.reread.bytes += item.size;
    }
    if (!item.row) this.#addRequest(item, bytesToRead(item));
  }

  #addRequest({ key, storageClass = '', idleDays }: BatchItem, bytes: number): void {
    this.requests++;
    this.bytesToRead += bytes;
    if (bytes > STACK_BATCH_LIMITS.bytes) {
      this.large.objects++;
      this.large.bytes += bytes;
    }
    if (idleDays) this.tieredBytesByDays[idleDays] = (this.tieredBytesByDays[idleDays] ?? 0) + bytes;
    if (costsExtraToRead(storageClass)) {
      this.infrequentAccess[storageClass].requests++;
      this.infrequentAccess[storageClass].bytes += bytes;
    }
    // Reservoir sampling gives every key the same chance, without knowing how many will come.
    const slot = this.requests <= SAMPLE_SIZE ? this.requests - 1 : Math.floor(Math.random() * this.requests);
    if (slot < SAMPLE_SIZE) this.sample[slot] = key;
  }
}

function savingOf({ row, stored, storageClass = '' }: BatchItem): Saving | undefined {
  if (!row) return stored ? 'stored-checksum' : isArchive(storageClass) ? 'archived' : undefined;
  if (isHashed(row)) return 'unchanged';
  return row.reason === 'unique-size' || row.reason === 'excluded' ? row.reason : 'unavailable';
}

export interface MeasureOptions extends OpenOptions {
  readonly request: ScanRequest;
  readonly counters: ProgressCounters;
  /** Receives each listed object once. */
  readonly onObjects?: (objects: readonly ListedObject[]) => Promise<void>;
}

/** Measures a scan that has not been started, by listing its source. Nothing is written. */
export async function measureWorkload(connection: Connection, options: MeasureOptions): Promise<Workload> {
  const { request } = options;
  const source = await openSource(connection, request, options);
  try {
    const plan = { request, previous: request.since, startedAt: new Date().toISOString() };
    return await measureItems(await itemSourceOf(connection, source, plan, options.onNotice), options);
  } finally {
    await source.close?.();
  }
}

async function measureItems(source: ItemSource, options: MeasureOptions): Promise<Workload> {
  const { request, counters, signal } = options;
  const listAll = async (
    visit: (items: readonly BatchItem[]) => void,
    onObjects?: MeasureOptions['onObjects'],
  ): Promise<void> => {
    Object.assign(counters, newCounters());
    for await (const span of source.spans(rangesOfPrefixes(request.prefixes), signal)) {
      counters.objects += span.objects.length;
      for (const { size } of span.objects) counters.bytes += size;
      await onObjects?.(span.objects);
      visit(await source.itemsOf(span));
    }
  };

  // No batches are stored, so `onlyCandidates` needs a listing of its own to find the shared sizes.
  const finder = request.onlyCandidates ? new SharedSizeFinder() : undefined;
  if (finder) {
    await listAll((items) => {
      for (const { size } of items) finder.add(size);
    });
  }
  const workload = new Workload();
  await listAll((items) => {
    for (const item of skipUniqueSizes(items, finder?.shared)) workload.add(item);
  }, options.onObjects);
  return workload;
}

interface BatchMeasuring {
  /** The batches' items are added to this. */
  readonly workload?: Workload;
  readonly shared: SizeSet | undefined;
  readonly signal?: AbortSignal;
}

/** Returns the same batches with the bytes that will really be read. */
export function measureBatches<T extends BatchRef>(
  work: FileStore,
  batches: readonly T[],
  { workload, shared, signal }: BatchMeasuring,
): Promise<T[]> {
  return mapConcurrently(batches, PARALLEL_READS, async (batch) => {
    signal?.throwIfAborted();
    const items = skipUniqueSizes((await readBatch(work, batch.id)).items, shared);
    for (const item of items) workload?.add(item);
    return { ...batch, bytesToRead: sum(items, bytesToRead) };
  });
}
