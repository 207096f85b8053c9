import { MANIFEST_PATH, type Manifest } from '../scan/format/manifest.ts';
import { readManifest } from '../scan/format/read-manifest.ts';
import { finishScan } from '../scan/work/finish.ts';
import { readPlan } from '../scan/work/plan.ts';
import { recordComplete } from './latest-scan.ts';
import type { ScanState, Workflow } from './workflow.ts';

export interface ScanSummary
  extends Pick<Manifest, 'bucket' | 'objects' | 'hashed' | 'bytes' | 'bytesRead' | 'unhashed'> {
  readonly scanId: string;
  /** The `s3://` URI that `load`, `export` and `dupes` take. */
  readonly scan: string;
  readonly manifest: string;
}

export async function finishStep(workflow: Workflow, { scanId }: ScanState): Promise<ScanSummary> {
  const store = workflow.storeOf(scanId);
  const manifest = (await readManifest(store.results)) ?? (await finishScan(store, await readPlan(store.work)));
  await recordComplete(workflow, scanId, manifest);
  const { bucket, objects, hashed, bytes, bytesRead, unhashed } = manifest;
  const scan = store.results.location;
  const summary = { scanId, scan, manifest: scan + MANIFEST_PATH, bucket, objects, hashed, bytes, bytesRead, unhashed };
  workflow.log.info('Finished', summary);
  return summary;
}
