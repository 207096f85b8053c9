import { setTimeout as sleep } from 'node:timers/promises';
import { BucketsumError } from '../lib/support/errors.ts';

const POLL_MS = { first: 100, most: 5000 };
/** Deleting the stack takes longest, because Lambda is slow to release its network interfaces. */
const PATIENCE_MINUTES = 45;

/** Calls `look` until it returns something. */
export async function waitFor<T>(what: string, look: () => Promise<T | undefined>, signal?: AbortSignal): Promise<T> {
  const deadline = Date.now() + PATIENCE_MINUTES * 60_000;
  for (let ms = POLL_MS.first; Date.now() < deadline; ms = Math.min(POLL_MS.most, ms * 1.5)) {
    const found = await look();
    if (found !== undefined) return found;
    await sleep(ms, undefined, { signal });
  }
  throw new BucketsumError(`Gave up waiting for ${what} after ${PATIENCE_MINUTES} minutes.`);
}
