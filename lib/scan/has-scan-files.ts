import { MANIFEST_PATH } from './format/manifest.ts';
import { PLAN_PATH } from './steps/plan.ts';
import type { FileStore } from './store/file-store.ts';
import { type Connect, openStore } from './store/open-store.ts';

/** A part or a plan is far smaller. A larger manifest comes with parts, which then tell. */
const MAX_BYTES = 16 * 2 ** 20;

async function holds(store: FileStore, path: string, text: RegExp): Promise<boolean> {
  return text.test((await store.read(path, MAX_BYTES))?.toString() ?? '');
}

async function hasPart(results: FileStore): Promise<boolean> {
  for await (const path of results.list('parts/'))
    return path.endsWith('.csv') && holds(results, path, /,\\x[0-9a-f]{64},/);
  return false;
}

/**
 * Whether a scan has written to the location, even if it is unfinished or damaged. The files' contents decide, because
 * many other folders have a `manifest.json`, a `parts/` or a `work/`.
 */
export async function hasScanFiles(location: string, connect: Connect): Promise<boolean> {
  const { results, work } = await openStore(location, connect);
  const signs = await Promise.allSettled([
    holds(results, MANIFEST_PATH, /"listingStartedAt":/),
    holds(work, PLAN_PATH, /"workVersion":/),
    hasPart(results),
  ]);
  return signs.some((sign) => sign.status === 'fulfilled' && sign.value);
}
