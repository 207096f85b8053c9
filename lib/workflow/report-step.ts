import { findDuplicates } from '../reports/duplicates/find-duplicates.ts';
import type { GroupSlices } from '../reports/duplicates/groups.ts';
import { htmlReport } from '../reports/duplicates/html/html-report.ts';
import { CSV_HEADER, csvLines } from '../reports/duplicates/text-formats.ts';
import type { DuplicateTotals } from '../reports/duplicates/totals.ts';
import type { Connection } from '../s3/connection.ts';
import { StreamedUpload } from '../s3/streamed-upload.ts';
import { openScan, type Scan } from '../scan/open-scan.ts';
import { S3Store } from '../scan/store/s3-store.ts';
import type { ScanSummary } from './finish-step.ts';
import { DUPLICATES_CSV, REPORT_HTML, REPORTS_PREFIX } from './layout.ts';
import { countShards, mergeShards, saveShard } from './report-shards.ts';
import type { Workflow } from './workflow.ts';

interface ReportSettings {
  readonly resultsBucket: string;
  /** The most row data that one turn sorts. */
  readonly shardBytes: number;
}

export interface ReportState extends ScanSummary {
  /** Present between the turns of a sharded report. `pages` has an entry for each shard that is done. */
  readonly reportShards?: { readonly count: number; readonly pages: readonly number[] };
}

interface Report {
  /** The `s3://` URI of the HTML page. */
  readonly report: string;
  readonly duplicatesCsv: string;
  readonly duplicates: DuplicateTotals;
}

export type ReportedScan = ScanSummary & Report;

async function* alsoWritingTo(csv: StreamedUpload, found: GroupSlices): GroupSlices {
  await csv.write(CSV_HEADER);
  for await (const slices of found) {
    await csv.write(slices.map(csvLines).join(''));
    yield slices;
  }
}

async function publish(
  connection: Connection,
  bucket: string,
  folder: string,
  scan: Scan,
  found: GroupSlices,
): Promise<Report> {
  const store = new S3Store(connection, bucket, folder);
  const csv = new StreamedUpload(connection, bucket, folder + DUPLICATES_CSV, 'text/csv; charset=utf-8');
  try {
    const { html, totals } = await htmlReport(alsoWritingTo(csv, found), { scans: [scan] });
    await csv.finish();
    await store.write(REPORT_HTML, Buffer.from(html));
    return { report: store.location + REPORT_HTML, duplicatesCsv: store.location + DUPLICATES_CSV, duplicates: totals };
  } catch (error) {
    await csv.abort();
    throw error;
  }
}

/** One turn: the whole report of a scan that fits, or else the next shard, or the merge of them all. */
export async function reportStep(
  workflow: Workflow,
  { reportShards, ...summary }: ReportState,
  { resultsBucket, shardBytes }: ReportSettings,
): Promise<ReportState | ReportedScan> {
  const { scanId } = summary;
  const { results, work } = workflow.storeOf(scanId);
  const connection = await workflow.connectionFor({});
  const scan = await openScan(results.location, () => connection);
  const { count, pages } = reportShards ?? { count: countShards(scan.manifest, shardBytes), pages: [] };

  if (count > 1 && pages.length < count) {
    const index = pages.length;
    const saved = await saveShard(work, count, index, findDuplicates([scan], { shard: { index, count } }));
    workflow.log.info('Grouped a shard', { scanId, shard: index + 1, shards: count });
    return { ...summary, reportShards: { count, pages: [...pages, saved] } };
  }
  const found = count > 1 ? mergeShards(work, pages) : findDuplicates([scan]);
  const report = await publish(connection, resultsBucket, `${REPORTS_PREFIX}${scanId}/`, scan, found);
  workflow.log.info('Reported', { scanId, ...report });
  return { ...summary, ...report };
}
