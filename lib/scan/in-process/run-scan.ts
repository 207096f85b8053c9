import { randomUUID } from 'node:crypto';
import { rangesOfPrefixes } from '../../listing/key-range.ts';
import { TaskPool } from '../../support/task-pool.ts';
import type { Manifest } from '../format/manifest.ts';
import { readManifest } from '../format/read-manifest.ts';
import { readSharedSizes } from '../reading-less/survey.ts';
import { normalizeRequest, type ScanRequest } from '../scan-request.ts';
import { openPrevious } from '../scan-source.ts';
import { finishScan } from '../work/finish.ts';
import { isComplete, type Plan, planScan } from '../work/plan.ts';
import { Channel } from './channel.ts';
import { drainBatches } from './drain-batches.ts';
import { type Feeding, feedBatches } from './feed-batches.ts';

export interface ScanRun extends Feeding {
  readonly request: ScanRequest;
  /** Saves what is done, then throws its reason. */
  readonly signal?: AbortSignal;
}

/** Runs a scan, or the rest of one, in this process. */
export async function runScan(run: ScanRun): Promise<{ manifest: Manifest; wasComplete?: boolean }> {
  const { connection, store, signal } = run;
  const request = normalizeRequest(run.request);
  const plan = await planScan(store, {
    request,
    runId: randomUUID(),
    async prepare() {
      const { bucket, prefixes, since } = request;
      // A misspelt bucket or scan must not leave a plan behind that then refuses the corrected command.
      await connection.reader.list({ bucket, prefix: prefixes[0] ?? '', pageSize: 1, signal });
      if (since) await openPrevious(connection, since, bucket);
      return { shards: [rangesOfPrefixes(prefixes)], previous: since };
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
  const { connection, store, meter } = run;
  const failure = new AbortController();
  const signal = run.signal ? AbortSignal.any([run.signal, failure.signal]) : failure.signal;
  const fail = (error: unknown): void => failure.abort(error);
  const channel = new Channel<string>();
  const feeding = feedBatches(run, plan, (id) => channel.put(id), signal)
    .catch(fail)
    .finally(() => channel.close());
  if (plan.request.onlyCandidates) await feeding;
  signal.throwIfAborted();

  const { reader } = connection;
  const pool = new TaskPool(() => reader.concurrency);
  const sharedSizes = await readSharedSizes(store.work, plan);
  const hasher = { store, reader, bucket: plan.request.bucket, pool, meter, signal, sharedSizes };
  await Promise.all([feeding, drainBatches(hasher, () => channel.take(), fail)]);
  signal.throwIfAborted();
}
