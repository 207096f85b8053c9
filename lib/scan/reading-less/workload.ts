import { isHashed } from '../format/rows.ts';
import { costsExtraToRead, INFREQUENT_ACCESS, type InfrequentAccess, isArchive } from '../storage-classes.ts';
import { type BatchItem, bytesToRead } from '../work/batch.ts';

const SAMPLE_SIZE = 32;

/** Why an object's bytes are not read. */
export type Saving = 'unchanged' | 'stored-checksum' | 'unique-size' | 'excluded' | 'archived' | 'unavailable';

function savingOf({ row, stored, storageClass = '' }: BatchItem): Saving | undefined {
  if (!row) return stored ? 'stored-checksum' : isArchive(storageClass) ? 'archived' : undefined;
  if (isHashed(row)) return 'unchanged';
  return row.reason === 'unique-size' || row.reason === 'excluded' ? row.reason : 'unavailable';
}

/** Adds up what hashing some items would take. */
export class Workload {
  objects = 0;
  bytes = 0;
  /** GETs and HEADs. */
  requests = 0;
  objectsToRead = 0;
  bytesToRead = 0;
  readonly notRead: Partial<Record<Saving, { objects: number; bytes: number }>> = {};
  /** The part of the requests and the bytes to read that is in each dearer class. */
  readonly infrequentAccess = Object.fromEntries(
    INFREQUENT_ACCESS.map((name) => [name, { requests: 0, bytes: 0 }]),
  ) as Record<InfrequentAccess, { requests: number; bytes: number }>;
  /** Keys drawn evenly from those that need a request. */
  readonly sample: string[] = [];

  add(item: BatchItem): void {
    this.objects++;
    this.bytes += item.size;
    const saving = savingOf(item);
    if (saving) {
      this.notRead[saving] ??= { objects: 0, bytes: 0 };
      this.notRead[saving].objects++;
      this.notRead[saving].bytes += item.size;
    } else this.objectsToRead++;
    if (!item.row) this.#addRequest(item, bytesToRead(item));
  }

  #addRequest({ key, storageClass = '' }: BatchItem, bytes: number): void {
    this.requests++;
    this.bytesToRead += bytes;
    if (costsExtraToRead(storageClass)) {
      this.infrequentAccess[storageClass].requests++;
      this.infrequentAccess[storageClass].bytes += bytes;
    }
    const slot = this.requests <= SAMPLE_SIZE ? this.requests - 1 : Math.floor(Math.random() * this.requests);
    if (slot < SAMPLE_SIZE) this.sample[slot] = key;
  }
}
