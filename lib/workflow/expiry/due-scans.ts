// Decides which scans of the results bucket are old enough to be deleted, and are needed by nothing.
import { readManifest } from '../../scan/open-scan.ts';
import { PLAN_PATH, type Plan } from '../../scan/steps/plan.ts';
import { hasFiles } from '../../scan/store/file-store.ts';
import { PARALLEL_READS, readJson } from '../../scan/store/working-files.ts';
import { mapConcurrently } from '../../support/concurrency.ts';
import { UsageError } from '../../support/errors.ts';
import { isScanId } from '../execution-input.ts';
import { latestComplete } from '../latest-scan.ts';
import { executionOfScan } from '../scan-status.ts';
import { SCANS_PREFIX, WORK_LIFETIME_DAYS, WORK_PREFIX } from '../stack-contract.ts';
import type { Workflow } from '../workflow.ts';

const DAY_MS = 86_400_000;
/** By this age a scan can no longer be resumed, and its last execution has ended. */
const ABANDONED_DAYS = 2 * WORK_LIFETIME_DAYS;

export interface ExpirySettings {
  readonly resultsBucket: string;
  /** Scans of other buckets belong to someone else. */
  readonly buckets: readonly string[];
  readonly retentionDays: number;
}

export interface ScanOfBucket {
  readonly scanId: string;
  readonly bucket: string;
}

export async function findDueScans(workflow: Workflow, settings: ExpirySettings): Promise<ScanOfBucket[]> {
  const { old, complete } = await findCompleteScans(workflow, settings);
  const latest = await mapConcurrently(settings.buckets, PARALLEL_READS, (bucket) => latestComplete(workflow, bucket));
  const unfinished = (await scanIdsUnder(workflow, settings, WORK_PREFIX)).filter((id) => !complete.has(id));
  const builtOn = new Set(await mapConcurrently(unfinished, PARALLEL_READS, (id) => previousOf(workflow, id)));
  const due: ScanOfBucket[] = [];
  for (const scan of old) {
    const { scanId } = scan;
    if (latest.includes(scanId) || builtOn.has(workflow.storeOf(scanId).results.location)) continue;
    if (!(await isInUse(workflow, scanId))) due.push(scan);
  }
  return due;
}

/** The CLI keeps its working files inside a scan. Such a scan is not the stack's to delete. */
export function isFromCli(workflow: Workflow, scanId: string): Promise<boolean> {
  return hasFiles(workflow.storeOf(scanId).results, WORK_PREFIX);
}

async function findCompleteScans(
  workflow: Workflow,
  settings: ExpirySettings,
): Promise<{ old: ScanOfBucket[]; complete: Set<string> }> {
  const old: ScanOfBucket[] = [];
  const complete = new Set<string>();
  for (const scanId of await scanIdsUnder(workflow, settings, SCANS_PREFIX)) {
    const manifest = await readManifest(workflow.storeOf(scanId).results).catch((error: unknown) => {
      if (!(error instanceof UsageError)) throw error;
      workflow.log.warn('Kept a folder whose manifest cannot be read', { scanId, reason: error.message });
    });
    if (!manifest) continue;
    complete.add(scanId);
    const { bucket, finishedAt } = manifest;
    const isOld = daysSince(finishedAt) > settings.retentionDays;
    if (isOld && settings.buckets.includes(bucket) && !(await isFromCli(workflow, scanId)))
      old.push({ scanId, bucket });
  }
  return { old, complete };
}

/** Returns the location of the scan that an unfinished one takes digests from. */
async function previousOf(workflow: Workflow, scanId: string): Promise<string | undefined> {
  const plan = await readJson<Plan>(workflow.storeOf(scanId).work, PLAN_PATH);
  return plan && daysSince(plan.startedAt) <= ABANDONED_DAYS ? plan.previous : undefined;
}

/** An execution reports on its scan and loads it after the manifest is written. */
async function isInUse(workflow: Workflow, scanId: string): Promise<boolean> {
  const executionArn = await executionOfScan((id) => workflow.storeOf(id).work, scanId);
  if (!executionArn) return false;
  try {
    return (await workflow.describeExecution(executionArn))?.status === 'RUNNING';
  } catch (error) {
    if (!(error instanceof Error && error.name === 'AccessDeniedException')) throw error;
    workflow.log.warn('Kept a scan of another state machine', { scanId, executionArn });
    return true;
  }
}

async function scanIdsUnder(
  workflow: Workflow,
  { resultsBucket: bucket }: ExpirySettings,
  prefix: string,
): Promise<string[]> {
  const { reader } = await workflow.connectionFor({});
  const ids: string[] = [];
  let continuationToken: string | undefined;
  do {
    const page = await reader.list({ bucket, prefix, delimiter: '/', continuationToken });
    ids.push(...page.folders.map((folder) => folder.slice(prefix.length, -1)));
    continuationToken = page.nextToken;
  } while (continuationToken);
  return ids.filter(isScanId);
}

function daysSince(time: string): number {
  return (Date.now() - Date.parse(time)) / DAY_MS;
}
