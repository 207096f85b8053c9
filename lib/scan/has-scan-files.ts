import { MANIFEST_PATH } from './format/manifest.ts';
import { PLAN_PATH } from './steps/plan.ts';
import type { FileStore } from './store/file-store.ts';
import { type Connect, openStore } from './store/open-store.ts';

const START_BYTES = 64 * 1024;

async function startHolds(store: FileStore, path: string, text: RegExp): Promise<boolean> {
  return text.test((await store.readRange(path, 0, START_BYTES))?.toString() ?? '');
}

async function hasPart(results: FileStore): Promise<boolean> {
  for await (const path of results.list('parts/')) {
    return path.endsWith('.csv') && startHolds(results, path, /,\\x[0-9a-f]{64},/);
  }
  return false;
}

/**
 * Whether a scan has written to the location, even if it is unfinished or damaged. The files' contents decide, because
 * many other folders have a `manifest.json`, a `parts/` or a `work/`.
 */
export async function hasScanFiles(location: string, connect: Connect): Promise<boolean> {
  const { results, work } = await openStore(location, connect);
  const signs = await Promise.allSettled([
    startHolds(results, MANIFEST_PATH, /"listingStartedAt":/),
    startHolds(work, PLAN_PATH, /"workVersion":/),
    hasPart(results),
  ]);
  return signs.some((sign) => sign.status === 'fulfilled' && sign.value);
}
