import { countFailures, MANIFEST_PATH, type Manifest } from '../../scan/format/manifest.ts';
import { readManifest } from '../../scan/open-scan.ts';
import { continueFinish, type FinishProgress, isFinished } from '../../scan/steps/finish.ts';
import { readPlan } from '../../scan/steps/plan.ts';
import { jsonBytes, requireJson } from '../../scan/store/working-files.ts';
import { recordComplete } from '../latest-scan.ts';
import { refuseOtherBuild } from '../same-build.ts';
import type { ScanState, Workflow } from '../workflow.ts';

export interface ScanSummary
  extends Pick<Manifest, 'bucket' | 'objects' | 'hashed' | 'bytes' | 'bytesRead' | 'unhashed' | 'damaged'> {
  readonly scanId: string;
  /** The `s3://` URI that `load`, `export` and `dupes` take. */
  readonly scan: string;
  readonly manifest: string;
  /** The `scanId` named a finished scan, so this execution scanned nothing. The figures are that scan's. */
  readonly alreadyComplete?: { readonly finishedAt: string };
}

export function summaryOf(scanId: string, scan: string, manifest: Manifest): ScanSummary {
  const { bucket, objects, hashed, bytes, bytesRead, unhashed, damaged } = manifest;
  return {
    scanId,
    scan,
    manifest: scan + MANIFEST_PATH,
    bucket,
    objects,
    hashed,
    bytes,
    bytesRead,
    unhashed,
    ...(damaged && { damaged }),
  };
}

export interface FinishState extends ScanState {
  readonly complete?: boolean;
  /** This is set between the invocations for a large scan. It is the number of those that have succeeded. */
  readonly finishCalls?: number;
}

/** The state machine calls this again for as long as its output has `finishCalls`. */
export async function finishStep(workflow: Workflow, state: FinishState): Promise<ScanSummary | FinishState> {
  refuseOtherBuild(workflow, state);
  const { scanId, runId, complete, finishCalls = 0 } = state;
  const store = workflow.storeOf(scanId);
  const progressPath = (calls: number): string => `ledgers/${runId}/finish-${calls}.json`;
  const advance = async (): Promise<Manifest | FinishProgress> => {
    const before = finishCalls ? await requireJson<FinishProgress>(store.work, progressPath(finishCalls)) : undefined;
    const options = { now: Date.now(), pageBatches: workflow.pageBatches };
    return continueFinish(store, await readPlan(store.work), options, before);
  };

  const manifest = (await readManifest(store.results)) ?? (await advance());
  if (!isFinished(manifest)) {
    await store.work.write(progressPath(finishCalls + 1), jsonBytes(manifest));
    return { ...state, finishCalls: finishCalls + 1 };
  }
  await recordComplete(workflow, scanId, manifest);
  const summary = summaryOf(scanId, store.results.location, manifest);
  // An attempt may have died after it wrote the manifest. Counting twice is better than missing an alarm.
  if (!complete)
    workflow.count({ ObjectsWithoutDigest: countFailures(manifest), ObjectsDamaged: manifest.damaged ?? 0 });
  if (complete) {
    workflow.log.warn('Scanned nothing, as this scanId names a finished scan', { scanId });
    return { ...summary, alreadyComplete: { finishedAt: manifest.finishedAt } };
  }
  if (manifest.objects === 0) workflow.log.warn('The scan is empty', { scanId });
  workflow.log.info('Finished', { ...summary });
  return summary;
}
