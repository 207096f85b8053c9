// The working files that tell users how a scan on the stack is going: its progress, its execution, and why it failed.
import type { FileStore } from '../scan/store/file-store.ts';
import { jsonBytes, readJson } from '../scan/store/working-files.ts';
import { messageOf } from '../support/errors.ts';
import { sha256Hex } from '../support/sha256.ts';
import { addAmounts, amountOf, type Backlog } from './backlog.ts';
import type { ScanState, Workflow } from './workflow.ts';

export const STATUS_PATH = 'status.json';

/** The progress that `start` and `status` show. The bytes are those of the objects that have to be read. */
export interface ScanProgress {
  readonly objects: number;
  readonly bytes: number;
  readonly totalObjects: number;
  readonly totalBytes: number;
  readonly updatedAt: string;
}

export async function writeStatus(work: FileStore, { total, waiting, pending }: Backlog): Promise<ScanProgress> {
  const progress = {
    ...addAmounts(total, addAmounts(waiting, amountOf(pending)), -1),
    totalObjects: total.objects,
    totalBytes: total.bytes,
    updatedAt: new Date().toISOString(),
  };
  await work.write(STATUS_PATH, jsonBytes(progress));
  return progress;
}

const WARNINGS_PATH = 'warnings.json';

export async function readWarnings(work: FileStore): Promise<string[]> {
  return (await readJson<string[]>(work, WARNINGS_PATH)) ?? [];
}

/** Logs a lister's warnings, and leaves them for `start` and `status`. Listers that race have the same ones. */
export async function noteWarnings(workflow: Workflow, scanId: string, warnings: readonly string[]): Promise<void> {
  if (warnings.length === 0) return;
  for (const warning of warnings) workflow.log.warn(warning, { scanId });
  const { work } = workflow.storeOf(scanId);
  await work.write(WARNINGS_PATH, jsonBytes([...new Set([...(await readWarnings(work)), ...warnings])]));
}

export function howToResume(scanId: string): string {
  return `To resume it, start a new execution with the same input and "scanId": "${scanId}".`;
}

// Two small working files lead from a scan to its latest execution and back, for `start` and `status`.

/** The index is stored like a scan with this id. No real scan has an id that begins with a dot. */
const INDEX = '.executions';
const LINK_PATH = 'execution.json';

interface Link {
  readonly scanId: string;
  readonly executionArn: string;
}

type WorkOf = (scanId: string) => FileStore;

function indexPath(executionArn: string): string {
  return `${sha256Hex(executionArn)}.json`;
}

export async function linkExecution(workOf: WorkOf, link: Link): Promise<void> {
  await workOf(link.scanId).write(LINK_PATH, jsonBytes(link));
  await workOf(INDEX).write(indexPath(link.executionArn), jsonBytes(link));
}

export async function executionOfScan(workOf: WorkOf, scanId: string): Promise<string | undefined> {
  return (await readJson<Link>(workOf(scanId), LINK_PATH))?.executionArn;
}

/** Returns undefined until the execution has planned its scan. */
export async function scanOfExecution(workOf: WorkOf, executionArn: string): Promise<string | undefined> {
  return (await readJson<Link>(workOf(INDEX), indexPath(executionArn)))?.scanId;
}

// A failed Map says only that a child failed. So a lister leaves its error where reconcile can report it.

function pathOf(runId: string): string {
  return `listing-failures/${runId}.json`;
}

/** This never throws, because that would hide the lister's own error. */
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
