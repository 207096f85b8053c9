// The last step of a scan. It proves that every listed object has exactly one row, and then writes the manifest.
import { compareKeys } from '../../keys/order.ts';
import { sum } from '../../support/collections.ts';
import { mapConcurrently } from '../../support/concurrency.ts';
import { ScanError } from '../../support/errors.ts';
import type { BatchRef } from '../engine/batch.ts';
import { readCommitted, subtractRanges } from '../engine/checkpoints.ts';
import { type Receipt, receiptPath } from '../engine/receipts.ts';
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

/** Throws unless the checkpoints cover the plan without gap or overlap, and every batch has a complete receipt. */
export async function finishScan({ results, work }: ScanStore, plan: Plan, now = Date.now()): Promise<Manifest> {
  const { batches, covered } = await readCommitted(work, plan);
  const [gap] = subtractRanges(plan.shards.flat(), covered);
  if (gap) throw new ScanError(`The scan at ${results.location} has not listed the keys in ${JSON.stringify(gap)}.`);
  const receipts = await mapConcurrently(batches, PARALLEL_READS, (batch) => readCheckedReceipt(work, batch));

  const manifest = manifestOf(plan, receipts, now);
  if (await results.create(MANIFEST_PATH, formatManifest(manifest))) return manifest;
  // Another run has written the manifest first, and its manifest is the one that counts.
  return (await readManifest(results)) ?? manifest;
}

async function readCheckedReceipt(work: FileStore, { id, objects }: BatchRef): Promise<Receipt> {
  const receipt = await requireJson<Receipt>(work, receiptPath(id));
  const rows = sum(receipt.files, (file) => file.rows);
  if (rows !== objects) throw damagedWorkingFile(work, receiptPath(id), `counts ${rows} rows for ${objects} objects`);
  return receipt;
}

function manifestOf(plan: Plan, receipts: readonly Receipt[], now: number) {
  const { request, endpoint, everyDigestRead } = plan;
  const files = receipts.flatMap((receipt) => receipt.files).sort((a, b) => compareKeys(a.firstKey, b.firstKey));
  return {
    formatVersion: FORMAT_VERSION as 1,
    status: 'complete' as const,
    bucket: request.bucket,
    ...(endpoint && { endpoint }),
    coverage: coverageOf(request),
    listingStartedAt: observedAtOfPlan(plan),
    finishedAt: new Date(now).toISOString(),
    ...countRows(files),
    bytes: sum(receipts, ({ bytes }) => bytes),
    bytesRead: sum(receipts, ({ bytesRead }) => bytesRead),
    ...(everyDigestRead && { everyDigestRead }),
    unhashed: addReasonCounts(receipts),
    request,
    files,
  };
}

/** An inventory is never exhaustive. It may be out of date, and it does not say whether it was limited to a prefix. */
function coverageOf({ prefixes, keys, inventory, filter }: ScanRequest): Coverage {
  const source = keys ? 'keys' : inventory ? 'inventory' : 'listing';
  return { source, prefixes, exhaustive: source === 'listing' && !filter };
}
