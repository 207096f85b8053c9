// Two small working files lead from a scan to its latest execution and back, for `start` and `status`.
import type { FileStore } from '../scan/store/file-store.ts';
import { jsonBytes, readJson } from '../scan/store/json-files.ts';
import { sha256Hex } from '../support/sha256.ts';

/** Stands in the place of a scan's id, none of which begins with a dot. */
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

/** Undefined until the execution has planned its scan. */
export async function scanOfExecution(workOf: WorkOf, executionArn: string): Promise<string | undefined> {
  return (await readJson<Link>(workOf(INDEX), indexPath(executionArn)))?.scanId;
}
