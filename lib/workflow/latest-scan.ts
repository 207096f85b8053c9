import type { Manifest } from '../scan/format/manifest.ts';
import { hasManifest } from '../scan/open-scan.ts';
import { jsonBytes } from '../scan/store/working-files.ts';
import type { Workflow } from './workflow.ts';

/** `since` accepts this word in place of a scan's id. */
export const LATEST = 'latest';

const FOLDER = 'complete/';
/** The names of the markers count down from this time, so that a listing gives the newest first. */
const END_OF_TIME = 10 ** 13;

/** Records a complete scan of a whole bucket, so that later scans can build on it. */
export async function recordComplete(workflow: Workflow, scanId: string, manifest: Manifest): Promise<void> {
  const { bucket, coverage, listingStartedAt } = manifest;
  if (coverage.source === 'keys' || coverage.prefixes[0] !== '') return;
  const age = String(END_OF_TIME - Date.parse(listingStartedAt)).padStart(13, '0');
  await workflow.recordsOf(bucket).write(`${FOLDER}${age}.${scanId}`, jsonBytes({ scanId, listingStartedAt }));
}

/** Returns the id of the newest recorded scan that has not been deleted. */
export async function latestComplete(workflow: Workflow, bucket: string): Promise<string | undefined> {
  for await (const path of workflow.recordsOf(bucket).list(FOLDER)) {
    const scanId = path.slice(path.indexOf('.') + 1);
    if (await hasManifest(workflow.storeOf(scanId).results)) return scanId;
  }
  return undefined;
}
