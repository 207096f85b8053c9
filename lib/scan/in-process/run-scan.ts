import { randomUUID } from 'node:crypto';
import { rangesOfPrefixes } from '../../listing/key-range.ts';
import { listSpans } from '../../listing/lister.ts';
import type { ObjectReader } from '../../s3/object-reader.ts';
import { sum } from '../../support/sum.ts';
import { TaskPool } from '../../support/task-pool.ts';
import type { Manifest } from '../format/manifest.ts';
import { readManifest } from '../format/read-manifest.ts';
import { itemsOf } from '../list-items.ts';
import { normalizeRequest, type ScanRequest } from '../scan-request.ts';
import type { ScanStore } from '../store/file-store.ts';
import { BATCH_LIMITS, type BatchLimits, type BatchRef } from '../work/batch.ts';
import { readCommitted } from '../work/checkpoints.ts';
import { finishScan } from '../work/finish.ts';
import { listShard } from '../work/list-shard.ts';
import { isComplete, type Plan, planScan } from '../work/plan.ts';
import { withoutReceipt } from '../work/receipts.ts';
import { Channel } from './channel.ts';
import { drainBatches } from './drain-batches.ts';

/** A page gives a thousand reads, so a few at a time keep far ahead of the hashing. */
const LIST_CONCURRENCY = 16;

/** Counts the work of this run, which on a resumed scan is what was left. */
export interface ScanMeter {
  objects: number;
  bytes: number;
  /** Set once the listing is done. */
  totalObjects?: number;
  totalBytes?: number;
}

export interface ScanRun {
  readonly reader: ObjectReader;
  readonly store: ScanStore;
  readonly request: ScanRequest;
  readonly meter: ScanMeter;
  /** Saves what is done, then throws its reason. */
  readonly signal?: AbortSignal;
  readonly limits?: BatchLimits;
}

/** Runs a scan, or the rest of one, in this process. */
export async function runScan(run: ScanRun): Promise<{ manifest: Manifest; wasComplete?: boolean }> {
  const { reader, store, signal } = run;
  const request = normalizeRequest(run.request);
  const plan = await planScan(store, {
    request,
    runId: randomUUID(),
    async makeShards() {
      // A misspelt bucket must not leave a plan behind that then refuses the corrected command.
      await reader.list({ bucket: request.bucket, prefix: request.prefixes[0] ?? '', pageSize: 1, signal });
      return [rangesOfPrefixes(request.prefixes)];
    },
  });
  if (isComplete(plan)) return { manifest: plan, wasComplete: true };
  try {
    await listAndHash(run, plan);
    return { manifest: await finishScan(store, plan) };
  } catch (error) {
    // Another process may have finished the scan, and cleared away files that this one still wanted.
    const manifest = await readManifest(store.results).catch(() => undefined);
    if (manifest) return { manifest };
    throw error;
  }
}

async function listAndHash(run: ScanRun, plan: Plan): Promise<void> {
  const { reader, store, meter } = run;
  const failure = new AbortController();
  const signal = run.signal ? AbortSignal.any([run.signal, failure.signal]) : failure.signal;
  const fail = (error: unknown): void => failure.abort(error);
  const channel = new Channel<string>();
  const hasher = {
    store,
    reader,
    bucket: plan.request.bucket,
    pool: new TaskPool(() => reader.concurrency),
    meter,
    signal,
  };
  await Promise.all([
    feed(run, plan, channel, signal)
      .catch(fail)
      .finally(() => channel.close()),
    drainBatches(hasher, () => channel.take(), fail),
  ]);
  signal.throwIfAborted();
}

/** Puts every unfinished batch into the channel, once: those of earlier and racing runs, and those that it lists. */
async function feed(run: ScanRun, plan: Plan, channel: Channel<string>, pause: AbortSignal): Promise<void> {
  const { reader, store, meter, limits = BATCH_LIMITS } = run;
  const { work } = store;
  const handed = new Map<string, BatchRef>();
  const handOver = (batches: readonly BatchRef[]): void => {
    for (const batch of batches.filter(({ id }) => !handed.has(id))) {
      handed.set(batch.id, batch);
      channel.put(batch.id);
    }
  };
  const handOverCommitted = async (): Promise<void> =>
    handOver(await withoutReceipt(work, (await readCommitted(work, plan)).batches));

  await handOverCommitted();
  const source = listSpans(reader, { bucket: plan.request.bucket, concurrency: LIST_CONCURRENCY });
  for (const shard of plan.shards.keys()) {
    while ((await listShard({ work, plan, shard, source, itemsOf, limits, handOver, pause })) !== 'done') {
      pause.throwIfAborted();
    }
  }
  await handOverCommitted();
  meter.totalObjects = sum(handed.values(), ({ objects }) => objects);
  meter.totalBytes = sum(handed.values(), ({ bytesToRead }) => bytesToRead);
}
