// The first step of a scan. It writes the plan once, and every later run or function works from that plan.
import type { KeyRange } from '../../keys/ranges.ts';
import { UsageError } from '../../support/errors.ts';
import type { Manifest } from '../format/manifest.ts';
import { readManifest } from '../open-scan.ts';
import { describeChanges, type ScanRequest } from '../scan-request.ts';
import { type FileStore, hasFiles, type ScanStore } from '../store/file-store.ts';
import { createOrRead, readJson, requireJson } from '../store/working-files.ts';

export const PLAN_PATH = 'plan.json';
/** The version of the working files. A release resumes scans of its own version, and of earlier ones. */
const WORK_VERSION = 2;

export interface Plan {
  readonly workVersion: number;
  readonly request: ScanRequest;
  readonly startedAt: string;
  /** The run that wrote the plan. Any other run is resuming the scan. */
  readonly runId: string;
  /** Disjoint key ranges that cover the request. Each inner array is one lister's shard. */
  readonly shards: readonly (readonly KeyRange[])[];
  /** The location of the scan that `request.since` referred to. */
  readonly previous?: string;
  /** Where this scan's share of objects to reread ends. */
  readonly rereadUpTo?: number;
  /** The time at which the inventory was made, if the source is one. */
  readonly observedAt?: string;
  /** The address of the store. Plans from the first release have none. */
  readonly endpoint?: string;
  /** `forceRead` also applies to digests from `previous`. Plans from the first release do not promise that. */
  readonly everyDigestRead?: true;
}

/** The parts of a plan that the caller works out. Without `startedAt`, this machine's clock is used. */
export type PlanDetails = Pick<Plan, 'shards' | 'previous' | 'rereadUpTo' | 'observedAt' | 'endpoint'> & {
  readonly startedAt?: string;
};

export interface PlanOptions {
  readonly request: ScanRequest;
  readonly runId: string;
  /** This is called only for a new scan. */
  readonly prepare: () => Promise<PlanDetails>;
}

/**
 * Returns the manifest of a complete scan, the plan of an unfinished one, or a new plan. It refuses a scan that was
 * begun with another request.
 */
export async function planScan(store: ScanStore, options: PlanOptions): Promise<Plan | Manifest> {
  const found =
    (await readManifest(store.results)) ??
    (await readJson<Plan>(store.work, PLAN_PATH)) ??
    (await writePlan(store, options));
  const changes = describeChanges(found.request, options.request);
  if (changes.length > 0) {
    throw new UsageError(
      `${store.results.location} holds another scan: ${changes.join('; ')}. Repeat the request that began it, or choose a new place.`,
    );
  }
  if (!isComplete(found) && found.workVersion > WORK_VERSION) {
    throw new UsageError(
      `${store.results.location} was begun by a later release of bucketsum. Finish it with that release.`,
    );
  }
  return found;
}

export function isComplete(scan: Plan | Manifest): scan is Manifest {
  return 'status' in scan;
}

export function readPlan(work: FileStore): Promise<Plan> {
  return requireJson<Plan>(work, PLAN_PATH);
}

/** Returns the time at which the scan's rows count as observed. That is never later than the start of the scan. */
export function observedAtOfPlan({ startedAt, observedAt = startedAt }: Plan): string {
  return observedAt < startedAt ? observedAt : startedAt;
}

async function writePlan(store: ScanStore, { request, runId, prepare }: PlanOptions): Promise<Plan> {
  if (await hasScanFiles(store)) {
    // Another run may have written the plan, and those files, since we looked for it.
    const otherPlan = await readJson<Plan>(store.work, PLAN_PATH);
    if (otherPlan) return otherPlan;
    throw new UsageError(
      `${store.results.location} holds files but no plan: they are something else, or a scan whose working files have expired. Choose a new place.`,
    );
  }
  const startedAt = new Date().toISOString();
  return createOrRead(store.work, PLAN_PATH, {
    workVersion: WORK_VERSION,
    request,
    startedAt,
    runId,
    everyDigestRead: request.forceRead || undefined,
    ...(await prepare()),
  });
}

async function hasScanFiles({ results, work }: ScanStore): Promise<boolean> {
  const found = await Promise.all([hasFiles(results, 'parts/'), hasFiles(results, 'unhashed/'), hasFiles(work, '')]);
  return found.includes(true);
}
