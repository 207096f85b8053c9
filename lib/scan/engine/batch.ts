// Batches: how listed objects are cut into them, and how they are kept in working files.
import type { KeyRange } from '../../keys/ranges.ts';
import { sum } from '../../support/collections.ts';
import { sha256Hex } from '../../support/sha256.ts';
import { type BatchItem, bytesToRead, maxBytesToRead, objectsIn } from '../read-policy.ts';
import type { FileStore } from '../store/file-store.ts';
import { damagedWorkingFile, requireFile } from '../store/working-files.ts';

export interface BatchLimits {
  readonly objects: number;
  /** Only bytes that may be downloaded count. An object that is larger than the limit gets a batch to itself. */
  readonly bytes: number;
}

export const BATCH_LIMITS: BatchLimits = { objects: 2000, bytes: 1e9 };

/** Larger batches need fewer working files, which cost money on the stack. An object above the limit counts as large. */
export const STACK_BATCH_LIMITS: BatchLimits = { objects: 2000, bytes: 2e9 };

/** All the objects in one key range, in key order. */
export interface Batch {
  readonly range: KeyRange;
  readonly items: readonly BatchItem[];
}

/** What a checkpoint records about a batch. */
export interface BatchRef {
  /** The id starts with the position of its checkpoint, so that the batches of a page are neighbours in a listing. */
  readonly id: string;
  readonly objects: number;
  readonly bytesToRead: number;
}

/** Writes a batch file. The batch is no part of the scan until a checkpoint names it. */
export async function writeBatch(work: FileStore, batch: Batch, position: number): Promise<BatchRef> {
  const contents = formatBatch(batch);
  const id = `${String(position).padStart(8, '0')}-${checksumOf(contents)}`;
  await work.write(batchPath(id), contents);
  return { id, objects: sum(batch.items, objectsIn), bytesToRead: sum(batch.items, bytesToRead) };
}

export async function readBatch(work: FileStore, id: string): Promise<Batch> {
  const contents = await requireFile(work, batchPath(id));
  if (!id.endsWith(checksumOf(contents))) throw damagedWorkingFile(work, batchPath(id), 'is damaged');
  return parseBatch(contents);
}

/** A batch file is one line of JSON, and then all carried rows. The JSON has only their lengths, as quoting takes long. */
function formatBatch({ range, items }: Batch): Buffer {
  const carried: Buffer[] = [];
  const stored = items.map((item) => {
    if (!item.following) return item;
    carried.push(item.following.lines);
    return { ...item, following: { ...item.following, lines: item.following.lines.length } };
  });
  return Buffer.concat([Buffer.from(`${JSON.stringify({ range, items: stored })}\n`), ...carried]);
}

function parseBatch(contents: Buffer): Batch {
  // The first release wrote only the JSON, without a line break.
  let end = contents.indexOf('\n') + 1 || contents.length;
  const batch = JSON.parse(contents.toString('utf8', 0, end)) as Batch;
  for (const { following } of batch.items) {
    if (!following) continue;
    const start = end;
    end += Number(following.lines);
    Object.assign(following, { lines: contents.subarray(start, end) });
  }
  return batch;
}

/** Returns the ids of the first batch files, including those that no checkpoint names. */
export async function listBatchIds(work: FileStore, most: number): Promise<string[]> {
  const ids: string[] = [];
  for await (const path of work.list('batches/')) if (ids.push(path.replace(/^batches\/|\.json$/g, '')) === most) break;
  return ids;
}

function batchPath(id: string): string {
  return `batches/${id}.json`;
}

function checksumOf(contents: Buffer): string {
  return sha256Hex(contents).slice(0, 24);
}

/** This is more than a lister has requests in flight, so the batch that has waited longest will get no more objects. */
const MAX_OPEN_BATCHES = 48;

/** A batch that is not full yet. */
interface OpenBatch {
  range: KeyRange;
  items: BatchItem[];
  objects: number;
  bytes: number;
}

/**
 * Cuts spans into batches. A parallel listing yields spans in any order, so each span is added to the open batch that
 * ends where the span begins. A batch may have no items, and then only records that its key range is empty.
 */
export class BatchCutter {
  readonly #limits: BatchLimits;
  /** The open batches, by the end of their range. The one that has waited longest comes first. */
  readonly #open = new Map<string, OpenBatch>();

  constructor(limits: BatchLimits) {
    this.#limits = limits;
  }

  /** Takes all the items in a key range, and returns the batches that are complete as a result. */
  add(range: KeyRange, items: readonly BatchItem[]): Batch[] {
    const open = this.#takeEndingAt(boundaryOf(range.prefix, range.after)) ?? {
      range,
      items: [],
      objects: 0,
      bytes: 0,
    };
    open.range = { ...open.range, upTo: range.upTo };
    const batches: Batch[] = [];
    for (const item of items) {
      const last = open.items.at(-1);
      if (last && !this.#hasRoom(open, item)) batches.push(cutAfter(open, last.following?.lastKey ?? last.key));
      open.items.push(item);
      open.objects += objectsIn(item);
      open.bytes += maxBytesToRead(item);
    }
    if (range.upTo === undefined || open.objects === this.#limits.objects) batches.push(toBatch(open));
    else this.#open.set(boundaryOf(range.prefix, range.upTo), open);
    return [...batches, ...this.#closeOldest(this.#open.size - MAX_OPEN_BATCHES)];
  }

  /** Closes and returns all open batches, however small they are. */
  flush(): Batch[] {
    return this.#closeOldest(this.#open.size);
  }

  #hasRoom(open: OpenBatch, next: BatchItem): boolean {
    return (
      open.objects + objectsIn(next) <= this.#limits.objects && open.bytes + maxBytesToRead(next) <= this.#limits.bytes
    );
  }

  #takeEndingAt(boundary: string): OpenBatch | undefined {
    const open = this.#open.get(boundary);
    this.#open.delete(boundary);
    return open;
  }

  #closeOldest(count: number): Batch[] {
    const oldest = count > 0 ? [...this.#open].slice(0, count) : [];
    for (const [boundary] of oldest) this.#open.delete(boundary);
    return oldest.map(([, open]) => toBatch(open));
  }
}

function boundaryOf(prefix: string, key: string | undefined): string {
  return JSON.stringify([prefix, key]);
}

function toBatch({ range, items }: OpenBatch): Batch {
  return { range, items };
}

/** Returns the items so far as a batch that ends at `key`, and leaves the open batch with the rest of the range. */
function cutAfter(open: OpenBatch, key: string): Batch {
  const batch = { range: { ...open.range, upTo: key }, items: open.items };
  Object.assign(open, { range: { ...open.range, after: key }, items: [], objects: 0, bytes: 0 });
  return batch;
}
