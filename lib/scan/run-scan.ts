// A whole scan, from source to manifest, in one process. The stack runs the same four steps in Lambda functions, with
// SQS in place of the queue in memory:
//
//   Step     Function     Here, in steps/   On the stack, in lib/workflow/steps/
//   Plan     planScan     plan.ts           plan.ts
//   List     listShard    list.ts           list.ts
//   Hash     hashBatch    hash.ts           hash.ts
//   Finish   finishScan   finish.ts         finish.ts
import { randomUUID } from 'node:crypto';
import { rangesOfPrefixes } from '../keys/ranges.ts';
import type { Connection } from '../s3/connection.ts';
import { S3Error } from '../s3/s3-error.ts';
import { compileFilter } from '../sources/filter.ts';
import { type OpenOptions, openSource } from '../sources/open-source.ts';
import type { ObjectSource } from '../sources/source.ts';
import { LinkedAbortController } from '../support/abort.ts';
import { sum } from '../support/collections.ts';
import { AsyncQueue } from '../support/concurrency.ts';
import type { ProgressCounters } from '../support/progress.ts';
import type { RateLimiter } from '../support/rate-limiter.ts';
import { BATCH_LIMITS, type BatchLimits, type BatchRef } from './engine/batch.ts';
import { readCommitted } from './engine/checkpoints.ts';
import { openPreviousScan } from './engine/previous-scan.ts';
import { unfinishedBatches } from './engine/receipts.ts';
import { hasSharedSizes, readSharedSizes, SharedSizeFinder } from './engine/shared-sizes.ts';
import type { Manifest } from './format/manifest.ts';
import { readManifest } from './open-scan.ts';
import { objectsHashedIn, objectsSeenBy, refuseOtherStore } from './same-store.ts';
import { normalizeRequest, type ScanRequest } from './scan-request.ts';
import { finishScan } from './steps/finish.ts';
import { itemSourceOf, listShard } from './steps/list.ts';
import { isComplete, type Plan, type PlanDetails, planScan } from './steps/plan.ts';
import type { ScanStore } from './store/file-store.ts';
import { hashBatches, type WorkerPoolOptions } from './threads/worker-pool.ts';
import { measureBatches } from './workload.ts';

export interface ScanOptions extends Pick<OpenOptions, 'onNotice'> {
  readonly connection: Connection;
  readonly request: ScanRequest;
  readonly store: ScanStore;
  /** The counters cover this run only. On a resumed scan, that is the work that was left. */
  readonly counters: ProgressCounters;
  readonly limits?: BatchLimits;
  /** When the signal aborts, the scan saves its progress and then throws the signal's reason. */
  readonly signal?: AbortSignal;
  /** Every read of an object waits for its turn here. */
  readonly rateLimiter?: RateLimiter;
  /** Without a worker pool, all hashing happens on this thread. */
  readonly workerPool?: WorkerPoolOptions;
}

export interface ScanResult {
  readonly manifest: Manifest;
  /** The scan was complete before this run began. */
  readonly wasComplete?: boolean;
}

/** Runs a new scan, or the rest of an unfinished one. */
export async function runScan(options: ScanOptions): Promise<ScanResult> {
  const run = await openRun(options);
  const { connection, store, request } = run;
  try {
    // Plan: write down which key ranges the scan covers, or find the plan of an earlier run.
    const plan = await planScan(store, { request, runId: randomUUID(), prepare: () => preparePlan(run) });
    await checkSameStore(run, plan);
    if (isComplete(plan)) return { manifest: plan, wasComplete: true };

    try {
      // List: cut the objects into batches, and queue each batch once a checkpoint has committed it.
      const queue = new AsyncQueue<string>();
      const listing = listShards(run, plan, queue).catch(run.fail);
      // Whether an object can have a duplicate is known only when all sizes have been listed.
      if (plan.request.onlyCandidates) await listing;

      // Hash: read the objects of each queued batch and write their rows, while the listing goes on.
      await Promise.all([listing, hashBatches(run, plan, queue)]);
      run.signal.throwIfAborted();

      // Finish: check that every object has a row, and write the manifest.
      return {
        manifest: await finishScan(store, { ...plan, endpoint: connection.endpoint }, { now: connection.now() }),
      };
    } catch (error) {
      return { manifest: await manifestFromOtherProcess(store, error) };
    }
  } finally {
    await run.close();
  }
}

/** One page of a listing leads to a thousand reads, so a few pages at a time stay far ahead of the hashing. */
const LIST_CONCURRENCY = 6;
/** When most objects are not read, the listing limits the speed and is worth more memory. */
const FAST_LIST_CONCURRENCY = 16;

/** One run of a scan, with its source open. */
interface Run extends ScanOptions {
  readonly source: ObjectSource;
  /** This signal aborts when the caller's does, and when listing or hashing fails. */
  readonly signal: AbortSignal;
  readonly fail: (error: unknown) => void;
  close(): Promise<void>;
}

async function openRun(options: ScanOptions): Promise<Run> {
  const { connection, request, signal, onNotice } = options;
  const readsFew = request.since || request.onlyCandidates || request.filter;
  const concurrency = readsFew ? FAST_LIST_CONCURRENCY : LIST_CONCURRENCY;
  const source = await openSource(connection, request, { concurrency, signal, onNotice });

  // The signal is read for every chunk of every body, and a linked signal is slow to read. A listener costs nothing.
  const controller = new LinkedAbortController();
  const forwardAbort = (): void => controller.abort(signal?.reason);
  if (signal?.aborted) forwardAbort();
  signal?.addEventListener('abort', forwardAbort);

  return {
    ...options,
    request: normalizeRequest({ ...request, fingerprint: source.fingerprint }),
    source,
    signal: controller.signal,
    fail: (error) => controller.abort(error),
    async close() {
      signal?.removeEventListener('abort', forwardAbort);
      await source.close?.();
    },
  };
}

/**
 * Tries the filter, the earlier scan and the bucket before the plan is written. Otherwise a typing error would leave a
 * plan behind, and that plan would refuse the corrected command.
 */
async function preparePlan({ connection, request, source, signal }: Run): Promise<PlanDetails> {
  const { bucket, prefixes, keys, inventory, filter, since } = request;
  if (filter) compileFilter(filter, Date.now());
  const previous = since ? await openPreviousScan(connection, since, request) : undefined;
  await connection.reader.list({ bucket, prefix: prefixes[0] ?? '', pageSize: 1, signal }).catch((error: unknown) => {
    const needsNoListing = (keys ?? inventory) && error instanceof S3Error && error.kind === 'denied';
    if (!needsNoListing) throw error;
  });
  return {
    shards: [rangesOfPrefixes(prefixes)],
    previous: since,
    rereadUpTo: previous?.rereadUpTo,
    observedAt: source.observedAt,
    endpoint: connection.endpoint,
    // The store's clock is used because a laptop's clock that runs fast would make this scan outrank later ones.
    startedAt: new Date(connection.now()).toISOString(),
  };
}

/** Refuses to continue a scan on another store that happens to have a bucket of the same name. */
function checkSameStore({ connection, store, signal }: Run, scan: Plan | Manifest): Promise<void> {
  return refuseOtherStore(connection, {
    scan: { location: store.results.location, bucket: scan.request.bucket, endpoint: scan.endpoint },
    seen: () => (isComplete(scan) ? objectsHashedIn(store.results) : objectsSeenBy(store, scan)),
    advice: 'Use the first endpoint, or choose a new place for the scan.',
    signal,
  });
}

/** Lists every shard, and puts each unfinished batch in the queue once. It closes the queue, also after a failure. */
async function listShards(run: Run, plan: Plan, queue: AsyncQueue<string>): Promise<void> {
  const { connection, counters, limits = BATCH_LIMITS, signal: pause } = run;
  const { work } = run.store;
  const queued = new Map<string, BatchRef>();
  const enqueue = (batches: readonly BatchRef[]): void => {
    for (const batch of batches.filter(({ id }) => !queued.has(id))) {
      queued.set(batch.id, batch);
      queue.put(batch.id);
    }
  };
  const enqueueCommitted = async (): Promise<void> =>
    enqueue(await unfinishedBatches(work, await readCommitted(work, plan)));

  try {
    pause.throwIfAborted();
    // An earlier run may have left batches unfinished.
    await enqueueCommitted();
    const source = await itemSourceOf(connection, run.source, plan, run.onNotice);
    for (const shard of plan.shards.keys()) {
      const listing = { work, plan, shard, source, limits, enqueue, pause };
      while ((await listShard(listing)) !== 'done') pause.throwIfAborted();
    }
    // Another process may have committed batches in the meantime.
    await enqueueCommitted();

    const listed = [...queued.values()];
    const batches = plan.request.onlyCandidates ? await findCandidates(run, plan, listed) : listed;
    counters.totalObjects = sum(batches, ({ objects }) => objects);
    counters.totalBytes = sum(batches, ({ bytesToRead }) => bytesToRead);
  } finally {
    queue.close();
  }
}

/** Saves the sizes that occur more than once, and returns the batches with the bytes that this leaves to read. */
async function findCandidates({ store: { work }, signal }: Run, plan: Plan, batches: BatchRef[]): Promise<BatchRef[]> {
  if (!(await hasSharedSizes(work))) {
    const finder = new SharedSizeFinder();
    await finder.addBatches(work, await readCommitted(work, plan), signal);
    await finder.save(work);
  }
  return measureBatches(work, batches, { shared: await readSharedSizes(work, plan), signal });
}

/**
 * Another process may have finished the scan and deleted working files that this one still needed. The scan has then
 * succeeded, and its manifest is returned. Otherwise the error is thrown again.
 */
async function manifestFromOtherProcess(store: ScanStore, error: unknown): Promise<Manifest> {
  const manifest = await readManifest(store.results).catch(() => undefined);
  if (!manifest) throw error;
  return manifest;
}
