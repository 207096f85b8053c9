// A failed Map says only that a child failed. So a lister leaves its error where reconcile can report it.
import type { FileStore } from '../scan/store/file-store.ts';
import { jsonBytes, readJson } from '../scan/store/json-files.ts';
import { messageOf } from '../support/errors.ts';
import type { ScanState, Workflow } from './workflow.ts';

function pathOf(runId: string): string {
  return `listing-failures/${runId}.json`;
}

/** Never throws, as that would hide the error itself. */
export async function noteListingFailure(
  workflow: Workflow,
  { scanId, runId }: ScanState,
  error: unknown,
): Promise<void> {
  try {
    await workflow.storeOf(scanId).work.write(pathOf(runId), jsonBytes(messageOf(error)));
  } catch (failure) {
    workflow.log.warn('Could not note the failure', { scanId, failure });
  }
}

export async function whyListingFailed(work: FileStore, { scanId, runId }: ScanState): Promise<string> {
  const message = await readJson<string>(work, pathOf(runId));
  const why = message ? `The last error of a lister was: ${message}` : "The execution's Map Run has the cause.";
  return `Scan ${scanId} could not be listed. ${why.replace(/\.?$/, '.')}`;
}
