import { randomUUID } from 'node:crypto';
import { openScan, type Scan } from '../../scan/open-scan.ts';
import { createOrRead, readJson, requireJson } from '../../scan/store/working-files.ts';
import type { MergeLimits } from '../report/bounded-merge.ts';
import { advanceReport, NOT_STARTED, type Progress, type ReportJob, ROW_BYTES } from '../report/large-report.ts';
import { type Report, ReportFiles } from '../report/report-files.ts';
import { writeSmallReport } from '../report/small-report.ts';
import type { Workflow } from '../workflow.ts';
import type { ScanSummary } from './finish.ts';

/** A merge holds one parsed page of each run, which takes about four times its size. */
const MERGE_LIMITS = { pageBytes: 2 ** 20, fanIn: 128 };

interface ReportSettings extends Partial<MergeLimits> {
  readonly resultsBucket: string;
  readonly shardBytes: number;
}

interface ReportShards {
  /** Each execution starts afresh under an id of its own, because the upload of an earlier one may have expired. */
  readonly id: string;
  readonly done: number;
}

export interface ReportState extends ScanSummary {
  /** This is set between the invocations of a large report. */
  readonly reportShards?: ReportShards;
}

export type ReportedScan = ScanSummary & Report;

/** Writes the report of a small scan at once. For a large one, each call does one shard of the work. */
export async function reportStep(
  workflow: Workflow,
  { reportShards, ...summary }: ReportState,
  { resultsBucket, ...settings }: ReportSettings,
): Promise<ReportState | ReportedScan> {
  const { scanId } = summary;
  const { results, work } = workflow.storeOf(scanId);
  const connection = await workflow.connectionFor({});
  const scan = await openScan(results.location, () => connection);
  const files = new ReportFiles(connection, resultsBucket, scanId);
  const reported = (report: Report): ReportedScan => {
    workflow.log.info('Reported', { scanId, ...report });
    return { ...summary, ...report };
  };

  if (!reportShards?.id) {
    const { shardBytes } = settings;
    if (await fitsOneShard(scan, shardBytes)) return reported(await writeSmallReport(scan, files, shardBytes));
    return { ...summary, reportShards: { id: randomUUID(), done: 0 } };
  }
  const progress = await doNextShard({ scan, files, work, limits: { ...MERGE_LIMITS, ...settings } }, reportShards);
  if (progress.phase === 'done') return reported(progress.report);
  const done = reportShards.done + 1;
  workflow.log.info('Did a shard of the report', { scanId, shard: done, next: progress.phase });
  return { ...summary, reportShards: { ...reportShards, done } };
}

async function fitsOneShard(scan: Scan, shardBytes: number): Promise<boolean> {
  let bytes = scan.manifest.objects * ROW_BYTES;
  if (bytes > shardBytes) return false;
  for await (const { rows, firstKey, lastKey } of scan.files('parts')) {
    bytes += (rows * Buffer.byteLength(firstKey + lastKey)) / 2;
  }
  return bytes <= shardBytes;
}

/** The first attempt to record a shard's progress is the one that counts. */
async function doNextShard(job: Omit<ReportJob, 'folder'>, { id, done }: ReportShards): Promise<Progress> {
  const folderOf = (shard: number): string => `report/${id}/${shard}/`;
  const pathOf = (shard: number): string => `${folderOf(shard)}progress.json`;
  const recorded = await readJson<Progress>(job.work, pathOf(done));
  if (recorded) return recorded;
  const before = done === 0 ? NOT_STARTED : await requireJson<Progress>(job.work, pathOf(done - 1));
  return createOrRead(job.work, pathOf(done), await advanceReport({ ...job, folder: folderOf(done) }, before));
}
