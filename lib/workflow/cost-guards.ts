import { estimateScan, sampleKmsShare } from '../reports/cost/estimate.ts';
import { formatDollars, PRICES } from '../reports/cost/prices.ts';
import type { ScanRequest } from '../scan/scan-request.ts';
import type { Workload } from '../scan/workload.ts';
import { ScanError, UsageError } from '../support/errors.ts';
import { countOf, formatBytes } from '../support/format.ts';
import type { Workflow } from './workflow.ts';

type Target = Pick<ScanRequest, 'bucket' | 'requesterPays'>;

/** Returns the bucket's region if it is known and differs from the stack's. */
async function foreignRegionOf(workflow: Workflow, request: Target): Promise<string | undefined> {
  const region = await (await workflow.connectionFor(request)).regionOf(request.bucket);
  return region === workflow.region ? undefined : region;
}

export async function refuseCrossRegion(workflow: Workflow, request: Target): Promise<void> {
  const region = await foreignRegionOf(workflow, request);
  if (!region) return;
  throw new UsageError(
    `${request.bucket} is in ${region} and the stack in ${workflow.region}, so reading it costs about ${formatDollars(PRICES.betweenRegionsPerGb)} a GB. Deploy the stack in ${region}, or add "allowCrossRegion": true to the input.`,
  );
}

export interface CostLimit {
  readonly scanId: string;
  readonly request: ScanRequest;
  readonly maxCostUsd: number;
}

export async function refuseOverCostLimit(workflow: Workflow, workload: Workload, limit: CostLimit): Promise<void> {
  const { scanId, request, maxCostUsd } = limit;
  const { dollars } = estimateScan(workload, {
    ...workflow.pace,
    crossRegion: (await foreignRegionOf(workflow, request)) !== undefined,
    kmsShare: await sampleKmsShare(await workflow.connectionFor(request), request.bucket, workload.sample),
  });
  workflow.log.info('Estimated', { scanId, dollars, maxCostUsd });
  if (dollars.total <= maxCostUsd) return;
  const work = `${countOf(workload.objectsToRead, 'object')} (${formatBytes(workload.bytesToRead)})`;
  const tiering = dollars.tiering > 0 ? ` (${formatDollars(dollars.tiering)} of it for Intelligent-Tiering)` : '';
  throw new ScanError(
    `Reading ${work} would cost about ${formatDollars(dollars.total)}${tiering}, which is over "maxCostUsd": ${maxCostUsd}. Nothing was read. To go on without listing again, start an execution with the same input, "scanId": "${scanId}" and a higher "maxCostUsd".`,
  );
}
