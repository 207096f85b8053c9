import type { FileStore } from '../scan/store/file-store.ts';
import { jsonBytes, readJson } from '../scan/store/json-files.ts';

const LEASE_PATH = 'lease.json';
/** Covers a step that is throttled or retried. */
const GRACE_SECONDS = 180;

/** Short, so that the work of a hasher that died is taken up again soon. It looks at the lease only as it begins. */
export const HASHER_TIMEOUT_SECONDS = 180;

interface Lease {
  readonly expiresAt: number;
}

/** Tells hashers that an execution is alive, and will say so again within `seconds`. */
export function renewLease(work: FileStore, seconds: number): Promise<void> {
  const lease: Lease = { expiresAt: Date.now() + (seconds + GRACE_SECONDS) * 1000 };
  return work.write(LEASE_PATH, jsonBytes(lease));
}

export async function leaseExpiry(work: FileStore): Promise<number> {
  return (await readJson<Lease>(work, LEASE_PATH))?.expiresAt ?? 0;
}

export async function leaseIsAlive(work: FileStore): Promise<boolean> {
  return (await leaseExpiry(work)) > Date.now();
}
