import { objectError, type S3Error } from '../../s3/s3-error.ts';
import { LinkedAbortController } from '../../support/abort.ts';
import { BucketsumError } from '../../support/errors.ts';
import { isHashed } from '../format/rows.ts';
import type { BatchItem } from '../read-policy.ts';
import type { FileStore } from '../store/file-store.ts';
import { listBatchIds, readBatch } from './batch.ts';
import type { HashContext } from './hash-object.ts';

export const MAX_CONSECUTIVE_FAILURES = 25;
/** The sample is taken from this many batches, so that a huge scan is not listed in full. */
const LISTED_BATCHES = 10_000;
/** The store counts as down only after this many batches, and this many objects of each, have been tried. */
const SAMPLED_BATCHES = 6;
const SAMPLED_OBJECTS = 4;

/**
 * Tells an outage of the store from a run of broken objects. Broken objects should get `error` rows, but an outage
 * should stop the scan, so that it can be resumed. When many objects fail in a row, the detector tries others from all
 * over the scan. If it can read one of them, the store works.
 */
export class OutageDetector {
  readonly #context: HashContext;
  readonly #work: FileStore;
  /** The keys that have failed since the store last gave a clear answer. */
  readonly #failing = new Set<string>();
  #lastDownloaded: BatchItem | undefined;
  #checking: Promise<boolean> | undefined;

  constructor(context: HashContext, work: FileStore) {
    this.#context = context;
    this.#work = work;
  }

  /** Notes that the store gave a clear answer about an object. Pass the object if it was downloaded whole. */
  recordAnswer(downloaded: BatchItem | undefined): void {
    if (this.#failing.size > 0) this.#failing.clear();
    if (downloaded) this.#lastDownloaded = downloaded;
  }

  /** Notes a transient failure, and throws if the store is down. */
  async recordFailure(key: string, cause: S3Error): Promise<void> {
    if (this.#failing.add(key).size < MAX_CONSECUTIVE_FAILURES) return;
    this.#checking ??= this.#canReadOthers().finally(() => {
      this.#checking = undefined;
    });
    if ((await this.#checking) || this.#context.signal.aborted) return this.#failing.clear();
    const fault = `${MAX_CONSECUTIVE_FAILURES} objects in a row could not be read, nor could others from all over the scan.`;
    throw new BucketsumError(`${fault} Resume the scan once S3 answers again. ${cause.message}`, { cause });
  }

  async #canReadOthers(): Promise<boolean> {
    const { signal } = this.#context;
    if (this.#lastDownloaded && (await this.#canRead(this.#lastDownloaded, signal))) return true;
    const controller = new LinkedAbortController(signal);
    const tryToRead = async (item: BatchItem): Promise<boolean> => {
      const canRead = await this.#canRead(item, controller.signal);
      if (canRead) controller.abort();
      return canRead;
    };
    return (await Promise.all((await this.#sample()).map(tryToRead))).includes(true);
  }

  /** The sample includes objects that an earlier scan hashed, because a rescan may have only broken ones left to read. */
  async #sample(): Promise<BatchItem[]> {
    const ids = sampleEvenly(await listBatchIds(this.#work, LISTED_BATCHES), SAMPLED_BATCHES);
    const batches = await Promise.all(ids.map((id) => readBatch(this.#work, id)));
    const mayBeRead = ({ key, row, storageClass }: BatchItem): boolean =>
      !this.#failing.has(key) && !storageClass && (!row || isHashed(row));
    return batches.flatMap(({ items }) => {
      const hashedBefore = items.filter(({ row }) => row && isHashed(row)).slice(0, 1);
      return [...hashedBefore, ...sampleEvenly(items.filter(mayBeRead), SAMPLED_OBJECTS)];
    });
  }

  async #canRead({ key, size, etag, lastModified, row }: BatchItem, signal: AbortSignal): Promise<boolean> {
    const { reader, bucket } = this.#context;
    const listed = row && isHashed(row) ? row : { size, etag, lastModified };
    // Reading the last byte is enough, but a read can start in the middle only if the ETag is known.
    const lastByte = listed.etag && size > 0 ? { etag: listed.etag, offset: size - 1 } : {};
    try {
      await reader.read({ bucket, key, listed, signal, ...lastByte }, { write: () => undefined });
      return true;
    } catch (failure) {
      // This throws the failure again if it is fatal.
      if (!signal.aborted) objectError(failure);
      return false;
    }
  }
}

/** Returns at most `count` evenly spaced items, including the first and the last. */
function sampleEvenly<T>(items: readonly T[], count: number): T[] {
  const indexes = Array.from({ length: count }, (_, step) => Math.round((step * (items.length - 1)) / (count - 1)));
  return items.filter((_, index) => indexes.includes(index));
}
