import { findDuplicates } from '../../reports/duplicates/find-duplicates.ts';
import {
  compareGroups,
  type DuplicateTotals,
  type GroupSlice,
  type GroupSlices,
} from '../../reports/duplicates/groups.ts';
import { htmlReport } from '../../reports/duplicates/html/html-report.ts';
import { CSV_HEADER, csvLines } from '../../reports/duplicates/text-formats.ts';
import type { Connection } from '../../s3/connection.ts';
import { StreamedUpload } from '../../s3/sdk/streamed-upload.ts';
import { openScan, type Scan } from '../../scan/open-scan.ts';
import type { FileStore } from '../../scan/store/file-store.ts';
import { S3Store } from '../../scan/store/s3-store.ts';
import { requireJson } from '../../scan/store/working-files.ts';
import { mergeSorted } from '../../support/external-sort.ts';
import { DUPLICATES_CSV, REPORT_HTML, REPORTS_PREFIX } from '../stack-contract.ts';
import type { Workflow } from '../workflow.ts';
import type { ScanSummary } from './finish.ts';

interface ReportSettings {
  readonly resultsBucket: string;
  /** One invocation sorts at most this many bytes of rows. */
  readonly shardBytes: number;
}

export interface ReportState extends ScanSummary {
  /** This is set between the invocations of a sharded report. `pages` has an entry for each finished shard. */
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

async function writeReport(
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

/** Writes the report of a small scan at once. For a large one, each call groups one shard and the last merges them. */
export async function reportStep(
  workflow: Workflow,
  { reportShards, ...summary }: ReportState,
  { resultsBucket, shardBytes }: ReportSettings,
): Promise<ReportState | ReportedScan> {
  const { scanId } = summary;
  const { results, work } = workflow.storeOf(scanId);
  const connection = await workflow.connectionFor({});
  const scan = await openScan(results.location, () => connection);
  const { count, pages } = reportShards ?? {
    count: await countShards(scan, shardBytes),
    pages: [],
  };

  if (count > 1 && pages.length < count) {
    const index = pages.length;
    const saved = await saveShard(work, count, index, findDuplicates([scan], { shard: { index, count } }));
    workflow.log.info('Grouped a shard', { scanId, shard: index + 1, shards: count });
    return { ...summary, reportShards: { count, pages: [...pages, saved] } };
  }
  const found = count > 1 ? mergeShards(work, pages) : findDuplicates([scan]);
  const report = await writeReport(connection, resultsBucket, `${REPORTS_PREFIX}${scanId}/`, scan, found);
  workflow.log.info('Reported', { scanId, ...report });
  return { ...summary, ...report };
}

/** The sort writes this many bytes for a row, in addition to its key. */
const ROW_BYTES = 220;
const PAGE_CHARACTERS = 4 * 2 ** 20;

/** Returns the number of shards that are needed for each to take about `shardBytes` on disk. */
async function countShards(scan: Scan, shardBytes: number): Promise<number> {
  let bytes = 0;
  for await (const { rows, firstKey, lastKey } of scan.files('parts')) {
    bytes += rows * (ROW_BYTES + Buffer.byteLength(firstKey + lastKey) / 2);
  }
  return Math.max(1, Math.ceil(bytes / shardBytes));
}

function pagePath(shards: number, shard: number, page: number): string {
  return `report/${shard}-of-${shards}/${page}.json`;
}

/** Returns the number of pages. Their contents depend only on the scan, so attempts may overwrite each other. */
export async function saveShard(work: FileStore, shards: number, shard: number, found: GroupSlices): Promise<number> {
  let pages = 0;
  let page = '';
  const save = async (): Promise<void> => {
    await work.write(pagePath(shards, shard, pages++), Buffer.from(`[${page}]`));
    page = '';
  };
  for await (const slices of found) {
    for (const slice of slices) {
      page += (page && ',') + JSON.stringify(slice);
      if (page.length >= PAGE_CHARACTERS) await save();
    }
  }
  if (page) await save();
  return pages;
}

/** `pages` has the number of pages of each shard. */
export function mergeShards(work: FileStore, pages: readonly number[]): GroupSlices {
  async function* read(count: number, shard: number): AsyncGenerator<GroupSlice[]> {
    for (let page = 0; page < count; page++) yield requireJson<GroupSlice[]>(work, pagePath(pages.length, shard, page));
  }
  return mergeSorted<GroupSlice>(pages.map(read), compareGroups);
}
