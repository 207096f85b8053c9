// Deletes old scans. One run marks a scan that is due, and a later run deletes it if it is still due.
//
// The pause protects a scan that an execution has chosen as its `since`, but has not yet written into its plan. The
// marker is deleted last, so a run that dies leaves the next one proof that the remaining files are a scan's.
import { deleteObjects } from '../../bulk/delete/delete-objects.ts';
import { MANIFEST_PATH } from '../../scan/format/manifest.ts';
import { hasManifest } from '../../scan/open-scan.ts';
import { PLAN_PATH } from '../../scan/steps/plan.ts';
import { listAll } from '../../scan/store/file-store.ts';
import { createOrRead } from '../../scan/store/working-files.ts';
import { BucketsumError } from '../../support/errors.ts';
import {
  BUCKETS_PREFIX,
  EXPIRING_FOLDER,
  REPORT_FILES,
  REPORTS_PREFIX,
  SCANS_PREFIX,
  WORK_PREFIX,
} from '../stack-contract.ts';
import type { Workflow } from '../workflow.ts';
import { type ExpirySettings, findDueScans, isFromCli, type ScanOfBucket } from './due-scans.ts';

/** This is longer than a step can run, and shorter than the time between two daily runs. */
const PAUSE_MS = 3_600_000;
/** Anything else in a scan's folder was put there by someone else. */
const SCAN_FOLDERS = ['parts/', 'unhashed/', 'damaged/'];
const KEYS_AT_ONCE = 8000;

interface Expiry extends ExpirySettings {
  readonly workflow: Workflow;
}

export async function expireScans(workflow: Workflow, settings: ExpirySettings): Promise<void> {
  const expiry = { ...settings, workflow };
  // The manifests go first and all together, so that little time passes between judging a scan and withdrawing it.
  const due = await findDueScans(workflow, settings);
  for (const scan of due) if (await markAndCheck(expiry, scan)) await withdraw(expiry, scan);

  for (const scan of await markedScans(expiry)) {
    if (await isWithdrawn(expiry, scan)) await deleteFiles(expiry, scan);
    else if (due.some(({ scanId }) => scanId === scan.scanId)) continue;
    await deleteKeys(expiry, [`${BUCKETS_PREFIX}${scan.bucket}/${EXPIRING_FOLDER}${scan.scanId}`]);
  }
}

/** Marks a scan unless it has a marker, and says whether the pause since its marking is over. */
async function markAndCheck({ workflow }: Expiry, { scanId, bucket }: ScanOfBucket): Promise<boolean> {
  const { markedAt } = await createOrRead(workflow.recordsOf(bucket), EXPIRING_FOLDER + scanId, {
    markedAt: Date.now(),
  });
  if (Date.now() - markedAt > PAUSE_MS) return true;
  workflow.log.info('The next daily run will delete a scan', { scanId });
  return false;
}

/** The plan goes before the manifest. With its plan, an execution could resume the scan and write a new manifest. */
async function withdraw(expiry: Expiry, { scanId }: ScanOfBucket): Promise<void> {
  await deleteKeys(expiry, [`${WORK_PREFIX}${scanId}/${PLAN_PATH}`]);
  await deleteKeys(expiry, [`${SCANS_PREFIX}${scanId}/${MANIFEST_PATH}`]);
}

async function markedScans({ workflow, buckets }: Expiry): Promise<ScanOfBucket[]> {
  const scans: ScanOfBucket[] = [];
  for (const bucket of buckets) {
    const paths = await listAll(workflow.recordsOf(bucket), EXPIRING_FOLDER);
    scans.push(...paths.map((path) => ({ bucket, scanId: path.slice(EXPIRING_FOLDER.length) })));
  }
  return scans;
}

/** A plan without a manifest means that a new scan has taken the id. */
async function isWithdrawn({ workflow }: Expiry, { scanId }: ScanOfBucket): Promise<boolean> {
  const { results, work } = workflow.storeOf(scanId);
  return !(await work.read(PLAN_PATH)) && !(await hasManifest(results)) && !(await isFromCli(workflow, scanId));
}

async function deleteFiles(expiry: Expiry, { scanId }: ScanOfBucket): Promise<void> {
  const { workflow } = expiry;
  await deleteKeys(
    expiry,
    REPORT_FILES.map((file) => `${REPORTS_PREFIX}${scanId}/${file}`),
  );
  for (const folder of SCAN_FOLDERS) {
    let keys: string[] = [];
    for await (const path of workflow.storeOf(scanId).results.list(folder)) {
      if (keys.push(`${SCANS_PREFIX}${scanId}/${path}`) < KEYS_AT_ONCE) continue;
      await deleteKeys(expiry, keys);
      keys = [];
    }
    await deleteKeys(expiry, keys);
  }
  workflow.log.info('Deleted a scan', { scanId });
}

async function deleteKeys({ workflow, resultsBucket }: Expiry, keys: readonly string[]): Promise<void> {
  const targets = keys.map((key) => ({ key }));
  for await (const results of deleteObjects(await workflow.connectionFor({}), resultsBucket, [targets])) {
    const left = results.find(({ outcome }) => outcome === 'kept' || outcome === 'unknown');
    if (left) throw new BucketsumError(`Cannot delete s3://${resultsBucket}/${left.key}: ${left.reason}.`);
  }
}
