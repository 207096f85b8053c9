import type { FileStore } from '../scan/store/file-store.ts';
import { jsonBytes, readJson } from '../scan/store/working-files.ts';
import type { ScanState, Workflow } from './workflow.ts';

const LEASE_PATH = 'lease.json';
/** This leaves time for a step that is throttled or retried. */
const GRACE_SECONDS = 180;

/**
 * The timeout is short so that a dead hasher's batch is retried soon. A hasher checks the lease only when it starts.
 */
export const HASHER_TIMEOUT_SECONDS = 180;

type Holder = Pick<ScanState, 'scanId' | 'executionArn' | 'build'>;

interface Lease extends Omit<Holder, 'scanId'> {
  readonly expiresAt: number;
}

/** Tells hashers that the execution is running. The caller must renew the lease within `seconds`. */
export function renewLease(
  workflow: Workflow,
  { scanId, executionArn, build }: Holder,
  seconds: number,
): Promise<void> {
  const lease: Lease = { expiresAt: Date.now() + (seconds + GRACE_SECONDS) * 1000, executionArn, build };
  return workflow.storeOf(scanId).work.write(LEASE_PATH, jsonBytes(lease));
}

export async function leaseExpiry(work: FileStore): Promise<number> {
  return (await readJson<Lease>(work, LEASE_PATH))?.expiresAt ?? 0;
}

/** Step Functions limits how often it may be asked, and a stopped scan leaves thousands of messages. */
const leasesOfEndedExecutions = new Set<string>();

/**
 * Says whether a hasher may work on the scan. While the account's concurrency is used up, reconcile cannot run to renew
 * the lease. So a hasher that finds it lapsed asks whether the execution is running, and then renews it itself.
 */
export async function isLeased(workflow: Workflow, scanId: string): Promise<boolean> {
  const lease = await readJson<Lease>(workflow.storeOf(scanId).work, LEASE_PATH);
  if (!lease || lease.build !== workflow.build) return false;
  if (lease.expiresAt > Date.now()) return true;
  const id = `${lease.executionArn} ${lease.expiresAt}`;
  if (leasesOfEndedExecutions.has(id)) return false;
  const isRunning = (await workflow.describeExecution(lease.executionArn))?.status === 'RUNNING';
  if (isRunning) await renewLease(workflow, { ...lease, scanId }, 0);
  else leasesOfEndedExecutions.add(id);
  return isRunning;
}
