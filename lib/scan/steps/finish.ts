// The last step of a scan. It proves that every listed object has exactly one row, and then writes the manifest.
import { compareKeys } from '../../keys/order.ts';
import { sum } from '../../support/collections.ts';
import { mapConcurrently } from '../../support/concurrency.ts';
import type { BatchRef } from '../engine/batch.ts';
import { PAGE_BATCHES, type PageStart, readBatchPage } from '../engine/batch-pages.ts';
import { continueManifest, type ManifestDraft, saveFileRun } from '../engine/large-manifest.ts';
import { countDamaged, type Receipt, receiptPath } from '../engine/receipts.ts';
import {
  addReasonCounts,
  type Coverage,
  countRows,
  FORMAT_VERSION,
  MANIFEST_PATH,
  type Manifest,
} from '../format/manifest.ts';
import { formatManifest } from '../format/manifest-text.ts';
import { readManifest } from '../open-scan.ts';
import type { ScanRequest } from '../scan-request.ts';
import type { FileStore, ScanStore } from '../store/file-store.ts';
import { damagedWorkingFile, PARALLEL_READS, requireJson } from '../store/working-files.ts';
import { observedAtOfPlan, type Plan } from './plan.ts';

type Totals = Pick<Manifest, 'objects' | 'hashed' | 'bytes' | 'bytesRead' | 'unhashed' | 'damaged'>;

/** How far the step has come with a scan of several pages. It is JSON, so that another process can go on from it. */
export interface FinishProgress {
  readonly totals: Totals;
  /** The next page of batches to check. After the last, the manifest is written. */
  readonly next?: PageStart;
  readonly draft: ManifestDraft;
  readonly finishedAt: number;
}

export interface FinishOptions {
  readonly now: number;
  readonly pageBatches?: number;
}

/** Throws unless the checkpoints cover the plan without gap or overlap, and every batch has a complete receipt. */
export async function finishScan(store: ScanStore, plan: Plan, options: FinishOptions): Promise<Manifest> {
  let result = await continueFinish(store, plan, options);
  while (!isFinished(result)) result = await continueFinish(store, plan, options, result);
  return result;
}

export function isFinished(result: Manifest | FinishProgress): result is Manifest {
  return 'status' in result;
}

/** Does a bounded share of `finishScan`. A scan with one page of batches needs only one call. */
export async function continueFinish(
  store: ScanStore,
  plan: Plan,
  { now, pageBatches = PAGE_BATCHES }: FinishOptions,
  before?: FinishProgress,
): Promise<Manifest | FinishProgress> {
  const { results, work } = store;
  if (before && !before.next) {
    const manifest = manifestOf(plan, before.totals, before.finishedAt);
    const draft = await continueManifest(store, manifest, before.draft, pageBatches);
    return typeof draft === 'boolean' ? winnerOf(results, manifest, draft) : { ...before, draft };
  }

  const { batches, next } = await readBatchPage(work, plan, pageBatches, before?.next);
  const receipts = await mapConcurrently(batches, PARALLEL_READS, (batch) => readCheckedReceipt(work, batch));
  const files = receipts.flatMap((receipt) => receipt.files).sort((a, b) => compareKeys(a.firstKey, b.firstKey));
  const counted = receipts.map(
    (receipt): Totals => ({ ...receipt, ...countRows(receipt.files), damaged: countDamaged(receipt) }),
  );
  const totals = addTotals(before ? [before.totals, ...counted] : counted);
  if (before || next) return { totals, next, draft: await saveFileRun(work, files, before?.draft), finishedAt: now };

  const manifest = manifestOf(plan, totals, now);
  return winnerOf(results, manifest, await results.create(MANIFEST_PATH, formatManifest({ ...manifest, files })));
}

/** If another run has written the manifest first, its manifest is the one that counts. */
async function winnerOf(results: FileStore, ours: Manifest, wasCreated: boolean): Promise<Manifest> {
  return wasCreated ? ours : ((await readManifest(results)) ?? ours);
}

async function readCheckedReceipt(work: FileStore, { id, objects }: BatchRef): Promise<Receipt> {
  const receipt = await requireJson<Receipt>(work, receiptPath(id));
  const rows = sum(receipt.files, (file) => file.rows);
  if (rows !== objects) throw damagedWorkingFile(work, receiptPath(id), `counts ${rows} rows for ${objects} objects`);
  return receipt;
}

function addTotals(all: readonly Totals[]): Totals {
  return {
    objects: sum(all, ({ objects }) => objects),
    hashed: sum(all, ({ hashed }) => hashed),
    bytes: sum(all, ({ bytes }) => bytes),
    bytesRead: sum(all, ({ bytesRead }) => bytesRead),
    unhashed: addReasonCounts(all),
    damaged: sum(all, ({ damaged = 0 }) => damaged),
  };
}

function manifestOf(plan: Plan, { unhashed, damaged, ...totals }: Totals, now: number): Manifest {
  const { request, endpoint, everyDigestRead, rereadUpTo } = plan;
  return {
    formatVersion: FORMAT_VERSION,
    status: 'complete',
    bucket: request.bucket,
    ...(endpoint && { endpoint }),
    coverage: coverageOf(request),
    listingStartedAt: observedAtOfPlan(plan),
    finishedAt: new Date(now).toISOString(),
    ...totals,
    ...(everyDigestRead && { everyDigestRead }),
    unhashed,
    ...(damaged ? { damaged } : {}),
    ...(rereadUpTo ? { rereadUpTo } : {}),
    request,
  };
}

/** An inventory is never exhaustive. It may be out of date, and it does not say whether it was limited to a prefix. */
function coverageOf({ prefixes, keys, inventory, filter }: ScanRequest): Coverage {
  const source = keys ? 'keys' : inventory ? 'inventory' : 'listing';
  return { source, prefixes, exhaustive: source === 'listing' && !filter };
}
