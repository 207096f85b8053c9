// The third step of a scan. A hasher reads the objects of one batch and writes their rows.
import { TaskPool } from '../../support/concurrency.ts';
import type { ProgressCounters } from '../../support/progress.ts';
import type { CreateResumableSha256 } from '../../support/sha256.ts';
import { readBatch } from '../engine/batch.ts';
import {
  type HashContext,
  hashObject,
  type Interrupted,
  isInterrupted,
  type PartialHash,
  type ResumeOptions,
  readStoredChecksum,
  unhashedRow,
} from '../engine/hash-object.ts';
import { MAX_CONSECUTIVE_FAILURES, OutageDetector } from '../engine/outage-detector.ts';
import {
  decideOutcome,
  outcomeOf,
  publishOutcome,
  type Receipt,
  readOutcome,
  receiptPath,
} from '../engine/receipts.ts';
import { readSharedSizes, type SizeSet, skipUniqueSizes } from '../engine/shared-sizes.ts';
import { isHashed, type Row } from '../format/rows.ts';
import type { BatchItem } from '../read-policy.ts';
import type { FileStore, ScanStore } from '../store/file-store.ts';
import { AppendOnlyLog, readJson } from '../store/working-files.ts';
import type { Plan } from './plan.ts';

/** What all batches on one thread share. When its `signal` aborts, each batch saves its progress and returns. */
export interface Hasher extends HashContext {
  readonly store: ScanStore;
  readonly counters: ProgressCounters;
  /** The batches share one pool, so that a slow object never holds up the next batch. */
  readonly pool: TaskPool;
  /** The batches share one detector, because a batch may hold only a single object. */
  readonly outageDetector: OutageDetector;
  /** This is set only for a scan with `onlyCandidates`. */
  readonly sharedSizes?: SizeSet;
  /** With this, an object larger than `aboveBytes` can be hashed over several attempts. */
  readonly resumable?: { readonly createHash: CreateResumableSha256; readonly aboveBytes: number };
}

export async function createHasher(
  plan: Plan,
  options: Pick<Hasher, 'store' | 'reader' | 'counters' | 'signal' | 'resumable' | 'rateLimiter'>,
): Promise<Hasher> {
  const context = { ...options, bucket: plan.request.bucket };
  return {
    ...context,
    pool: new TaskPool(() => options.reader.concurrency),
    outageDetector: new OutageDetector(context, options.store.work),
    sharedSizes: await readSharedSizes(options.store.work, plan),
  };
}

export type BatchResult =
  | { readonly state: 'done'; readonly receipt: Receipt }
  /** The progress is saved, and the batch needs another attempt. If objects failed, that attempt should wait a little. */
  | { readonly state: 'again'; readonly failures: number }
  /** Another attempt saved its progress first, and is responsible for the next attempt. */
  | { readonly state: 'overtaken' }
  /** The attempt was paused before it achieved anything. */
  | { readonly state: 'untouched' };

/**
 * Makes one attempt at a batch. Any number of attempts may run, at once or in turn, because one conditional write
 * decides whose rows count. `onStart` is called when the first object gets its turn in the pool.
 */
export async function hashBatch(hasher: Hasher, id: string, onStart?: () => void): Promise<BatchResult> {
  const { store, bucket, signal } = hasher;
  const progressLog = progressLogOf(store.work, id);
  const [receipt, earlierOutcome, { last: before, next }] = await Promise.all([
    readJson<Receipt>(store.work, receiptPath(id)),
    readOutcome(store.work, id),
    progressLog.tail(),
  ]);
  if (receipt) return { state: 'done', receipt };
  if (earlierOutcome) return { state: 'done', receipt: await publishOutcome(store, id, earlierOutcome) };

  const items = skipUniqueSizes((await readBatch(store.work, id)).items, hasher.sharedSizes);
  const progress = await new BatchAttempt(hasher, before).run(items, onStart);
  if (progress.rows.length === items.length) {
    const outcome = outcomeOf(id, bucket, progress.rows, progress.bytesRead, items);
    // If the lister knew every row, all attempts have the same outcome, and none has to win.
    const winner = items.every(({ row }) => row) ? outcome : await decideOutcome(store.work, id, outcome);
    return { state: 'done', receipt: await publishOutcome(store, id, winner) };
  }

  // A paused attempt does not count as stalled, unless failing objects used up its time. They would do so every time.
  const wasPaused = signal.aborted && progress.failing.length < MAX_CONSECUTIVE_FAILURES;
  // A first attempt saves even empty progress, because saved progress makes the next attempt hash resumably.
  const mustSave = hasher.resumable && !before;
  if (progress.stalled && wasPaused && !mustSave) return { state: 'untouched' };
  const isSaved = await progressLog.append(next, { ...progress, stalled: progress.stalled && !wasPaused });
  return isSaved ? { state: 'again', failures: progress.failing.length } : { state: 'overtaken' };
}

/** What the attempts at a batch have achieved so far. A working file stores these fields. */
export interface BatchProgress {
  /** The rows are in key order. */
  readonly rows: readonly Row[];
  readonly partials: readonly PartialHash[];
  /** These keys met a transient error. If they meet one again, that is not taken as a sign of an outage. */
  readonly failing: readonly string[];
  readonly bytesRead: number;
  /** The last attempt made no progress, so the next one gives `error` rows to the objects that fail again. */
  readonly stalled: boolean;
}

export function progressLogOf(work: FileStore, batchId: string): AppendOnlyLog<BatchProgress> {
  return new AppendOnlyLog(work, `progress/${batchId}/`);
}

/** Tries once to get a row for each item that has none yet. */
class BatchAttempt {
  readonly #hasher: Hasher;
  readonly #before: BatchProgress | undefined;
  readonly #partials: Map<string, PartialHash>;
  readonly #failing: string[] = [];
  #bytesRead: number;
  #madeProgress = false;

  constructor(hasher: Hasher, before?: BatchProgress) {
    this.#hasher = hasher;
    this.#before = before;
    this.#partials = new Map(before?.partials.map((partial) => [partial.key, partial]));
    this.#bytesRead = before?.bytesRead ?? 0;
  }

  async run(items: readonly BatchItem[], onStart?: () => void): Promise<BatchProgress> {
    const hasher = this.#hasher;
    const { pool, signal } = hasher;
    const earlierRows = new Map(this.#before?.rows.map((row) => [row.key, row]));
    const rows = items.map(({ key }) => earlierRows.get(key));
    await pool.run(items, async (item, index) => {
      if (index === 0) onStart?.();
      if (rows[index] || signal.aborted) return;
      const withoutDownload = item.stored ? ((await readStoredChecksum(hasher, item)) ?? item.otherwise) : item.row;
      const result = withoutDownload ?? (await hashObject(hasher, item, this.#resumeOptionsFor(item)));
      rows[index] = isInterrupted(result)
        ? await this.#recordInterruption(item, result)
        : this.#recordRow(result, item, !withoutDownload);
    });
    return {
      rows: rows.filter((row) => row !== undefined),
      partials: [...this.#partials.values()],
      failing: this.#failing,
      bytesRead: this.#bytesRead,
      stalled: !this.#madeProgress,
    };
  }

  /** After the first attempt even a small object is hashed resumably, because it may have grown since it was listed. */
  #resumeOptionsFor({ key, size }: BatchItem): ResumeOptions | undefined {
    const { resumable } = this.#hasher;
    if (!resumable || (!this.#before && size <= resumable.aboveBytes)) return undefined;
    return { createHash: resumable.createHash, from: this.#partials.get(key) };
  }

  #recordRow(row: Row, item: BatchItem, wasDownloaded: boolean): Row {
    if (wasDownloaded && isHashed(row)) this.#bytesRead += row.size;
    if (!item.row) this.#hasher.outageDetector.recordAnswer(isHashed(row) && wasDownloaded ? item : undefined);
    this.#hasher.counters.objects += item.following?.objects ?? 0;
    // A listing does not show that Intelligent-Tiering has archived an object that was due to be reread.
    const keepsEarlierRow = item.expected && !isHashed(row) && row.reason === 'archived';
    return this.#count((keepsEarlierRow && item.otherwise) || row);
  }

  /** Returns an `error` row if it is time to give up on the object. Otherwise the next attempt tries it again. */
  async #recordInterruption({ key }: BatchItem, { error, partial }: Interrupted): Promise<Row | undefined> {
    const hasAdvanced = partial !== undefined && partial.state !== this.#partials.get(key)?.state;
    if (hasAdvanced) this.#partials.set(key, partial);
    this.#madeProgress ||= hasAdvanced;
    if (!error) return undefined;
    this.#failing.push(key);
    if (hasAdvanced) return undefined;
    if (!this.#before?.failing.includes(key)) await this.#hasher.outageDetector.recordFailure(key, error);
    return this.#before?.stalled ? this.#count(unhashedRow(key, error)) : undefined;
  }

  #count(row: Row): Row {
    if (this.#partials.size > 0) this.#partials.delete(row.key);
    this.#madeProgress = true;
    this.#hasher.counters.objects++;
    return row;
  }
}
