// The external sort's counterpart for rows that stay bytes. It makes no object for a record and compares only numbers.
// Its file is read and written synchronously, because a promise for each record would cost more than the sort.
import { setImmediate } from 'node:timers/promises';
import { ByteFile } from './spill-file.ts';

const RUN_BYTES = 8 * 2 ** 20;
const FAN_IN = 512;
/** A merge holds this much of each run, or one record if that is larger. */
const BLOCK_BYTES = 2 ** 15;
/** A record is stored after its key and its length. */
const KEY_BYTES = 8;
const HEADER_BYTES = KEY_BYTES + 4;
const DIGIT_VALUES = 2 ** 11;

export interface RecordSortOptions {
  readonly signal?: AbortSignal;
  /** How much is sorted in memory at a time. */
  readonly runBytes?: number;
  /** The most runs that are merged at once. At least 2. */
  readonly fanIn?: number;
}

/** A record lies in `bytes` only until the next is read. */
export interface SortedRecord {
  readonly key: number;
  readonly bytes: Buffer;
  readonly start: number;
  readonly end: number;
}

export interface SortedRecords {
  next(): SortedRecord | undefined;
}

interface Run {
  readonly start: number;
  readonly end: number;
}

function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Records one after another, each with its header. */
class RecordBuffer {
  bytes: Buffer;
  view: DataView;
  length = 0;

  constructor(capacity: number) {
    this.bytes = Buffer.allocUnsafeSlow(capacity);
    this.view = viewOf(this.bytes);
  }

  hasRoomFor(recordBytes: number): boolean {
    return this.length + HEADER_BYTES + recordBytes <= this.bytes.length;
  }

  append(key: number, source: Buffer, start: number, end: number): void {
    this.reserve(this.length + HEADER_BYTES + end - start);
    this.view.setFloat64(this.length, key, true);
    this.view.setUint32(this.length + KEY_BYTES, end - start, true);
    this.length += HEADER_BYTES + source.copy(this.bytes, this.length + HEADER_BYTES, start, end);
  }

  reserve(capacity: number): void {
    if (capacity <= this.bytes.length) return;
    this.bytes = Buffer.concat([this.bytes], capacity);
    this.view = viewOf(this.bytes);
  }

  keyAt(at: number): number {
    return this.view.getFloat64(at, true);
  }

  endAt(at: number): number {
    return at + HEADER_BYTES + this.view.getUint32(at + KEY_BYTES, true);
  }

  moveTo(file: ByteFile): void {
    file.append(this.bytes.subarray(0, this.length));
    this.length = 0;
  }
}

/** Orders indexes by one digit of their keys, and keeps the order of equal ones. */
function sortByDigit(keys: Float64Array, unit: number, from: Uint32Array, to: Uint32Array): void {
  const digitOf = (index: number): number => ((keys[index] as number) / unit) & (DIGIT_VALUES - 1);
  const places = new Int32Array(DIGIT_VALUES + 1);
  for (let index = 0; index < keys.length; index++) (places[digitOf(index) + 1] as number)++;
  for (let digit = 1; digit < DIGIT_VALUES; digit++) (places[digit] as number) += places[digit - 1] as number;
  for (let at = 0; at < from.length; at++) {
    const index = from[at] as number;
    to[(places[digitOf(index)] as number)++] = index;
  }
}

/** Returns the indexes of the keys, in the order of the keys. This radix sort is stable. */
function sortedIndexes(keys: Float64Array): Uint32Array {
  let from = new Uint32Array(keys.length);
  let to = new Uint32Array(keys.length);
  for (let index = 0; index < keys.length; index++) from[index] = index;
  for (let unit = 1; unit <= Number.MAX_SAFE_INTEGER; unit *= DIGIT_VALUES) {
    sortByDigit(keys, unit, from, to);
    [from, to] = [to, from];
  }
  return from;
}

function copySorted(from: RecordBuffer, count: number, to: RecordBuffer): void {
  const [keys, starts] = [new Float64Array(count), new Uint32Array(count + 1)];
  for (let index = 0, at = 0; index < count; index++) {
    keys[index] = from.keyAt(at);
    at = from.endAt(at);
    starts[index + 1] = at;
  }
  to.reserve(from.length);
  for (const index of sortedIndexes(keys)) {
    to.length += from.bytes.copy(to.bytes, to.length, starts[index], starts[index + 1]);
  }
}

/** Reads the records that are in a buffer, and then those of a run. */
class RunReader implements SortedRecord, SortedRecords {
  key = Number.NaN;
  start = 0;
  end = 0;
  /** Of equal keys, those of an earlier run come first. */
  readonly order: number;
  readonly #buffer: RecordBuffer;
  readonly #file: ByteFile;
  readonly #runEnd: number;
  #position: number;

  constructor(buffer: RecordBuffer, file: ByteFile, run: Run) {
    this.#buffer = buffer;
    this.#file = file;
    this.order = run.start;
    this.#position = run.start;
    this.#runEnd = run.end;
  }

  get bytes(): Buffer {
    return this.#buffer.bytes;
  }

  next(): this | undefined {
    const buffer = this.#buffer;
    while (this.end + HEADER_BYTES > buffer.length || buffer.endAt(this.end) > buffer.length) {
      if (this.#position === this.#runEnd) return undefined;
      this.#refill();
    }
    this.key = buffer.keyAt(this.end);
    this.start = this.end + HEADER_BYTES;
    this.end = buffer.endAt(this.end);
    return this;
  }

  #refill(): void {
    const buffer = this.#buffer;
    buffer.length = buffer.bytes.copy(buffer.bytes, 0, this.end, buffer.length);
    this.end = 0;
    if (buffer.length >= HEADER_BYTES) buffer.reserve(buffer.endAt(0));
    const length = Math.min(buffer.bytes.length - buffer.length, this.#runEnd - this.#position);
    this.#file.read(buffer.bytes.subarray(buffer.length, buffer.length + length), this.#position);
    buffer.length += length;
    this.#position += length;
  }
}

function comesBefore(a: RunReader, b: RunReader): boolean {
  return a.key < b.key || (a.key === b.key && a.order < b.order);
}

class RecordMerge implements SortedRecords {
  readonly #heap: RunReader[];
  #taken: RunReader | undefined;

  constructor(file: ByteFile, runs: readonly Run[]) {
    const readers = runs.map((run) => new RunReader(new RecordBuffer(BLOCK_BYTES), file, run));
    // A sorted array is a heap.
    this.#heap = readers.filter((reader) => reader.next()).sort((a, b) => a.key - b.key);
  }

  next(): SortedRecord | undefined {
    const heap = this.#heap;
    if (this.#taken) {
      const moved = this.#taken.next() ?? (heap.pop() as RunReader);
      if (heap.length > 0) this.#replaceFirst(moved);
    }
    this.#taken = heap[0];
    return this.#taken;
  }

  #replaceFirst(moved: RunReader): void {
    const heap = this.#heap;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && comesBefore(heap[child + 1] as RunReader, heap[child] as RunReader)) child++;
      if (comesBefore(moved, heap[child] as RunReader)) break;
      heap[at] = heap[child] as RunReader;
      at = child;
    }
    heap[at] = moved;
  }
}

/**
 * A stable sort of any number of records in bounded memory. A key is a safe integer, and not negative. Read `sorted`
 * once, and always `close`.
 */
export class RecordSorter {
  readonly #options: RecordSortOptions;
  readonly #pending: RecordBuffer;
  readonly #sorted: RecordBuffer;
  #count = 0;
  #file = new ByteFile();
  #runs: Run[] = [];

  constructor(options: RecordSortOptions = {}) {
    this.#options = options;
    this.#pending = new RecordBuffer(options.runBytes ?? RUN_BYTES);
    this.#sorted = new RecordBuffer(options.runBytes ?? RUN_BYTES);
  }

  add(key: number, source: Buffer, start: number, end: number): void {
    if (!this.#pending.hasRoomFor(end - start)) this.#spill();
    this.#pending.append(key, source, start, end);
    this.#count++;
  }

  async sorted(): Promise<SortedRecords> {
    const { fanIn = FAN_IN } = this.#options;
    if (this.#runs.length === 0) return new RunReader(this.#sortPending(), this.#file, { start: 0, end: 0 });
    this.#spill();
    while (this.#runs.length > fanIn) await this.#mergeRuns(fanIn);
    return new RecordMerge(this.#file, this.#runs);
  }

  close(): void {
    this.#file.close();
  }

  #sortPending(): RecordBuffer {
    copySorted(this.#pending, this.#count, this.#sorted);
    this.#pending.length = 0;
    this.#count = 0;
    return this.#sorted;
  }

  #spill(): void {
    const start = this.#file.end;
    this.#sortPending().moveTo(this.#file);
    this.#runs.push({ start, end: this.#file.end });
  }

  /** Merges the runs into a new file, which then has `fanIn` times fewer of them. */
  async #mergeRuns(fanIn: number): Promise<void> {
    const [file, runs, merged] = [this.#file, this.#runs, this.#sorted];
    this.#file = new ByteFile();
    this.#runs = [];
    try {
      for (let at = 0; at < runs.length; at += fanIn) {
        const start = this.#file.end;
        const records = new RecordMerge(file, runs.slice(at, at + fanIn));
        for (let record = records.next(); record; record = records.next()) {
          if (!merged.hasRoomFor(record.end - record.start)) {
            merged.moveTo(this.#file);
            await setImmediate();
            this.#options.signal?.throwIfAborted();
          }
          merged.append(record.key, record.bytes, record.start, record.end);
        }
        merged.moveTo(this.#file);
        this.#runs.push({ start, end: this.#file.end });
      }
    } finally {
      file.close();
    }
  }
}
