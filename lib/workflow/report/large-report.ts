// Reports on a scan of any size, in invocations that each take a bounded shard of the work. There are four phases, and
// each merges the sorted runs that the one before it saved. Shards are cut by bytes and never by time, so an invocation
// that is repeated writes the same files again.
import {
  compareEntries,
  type Entry,
  entryOf,
  type PackedMember,
  slicesOf,
  unpackSlice,
} from '../../reports/duplicates/entries.ts';
import { compareGroups, type GroupSlice } from '../../reports/duplicates/groups.ts';
import {
  addToRanking,
  comparePaths,
  EMPTY_RANKING,
  type FolderRanking,
  FolderTotals,
} from '../../reports/duplicates/html/folder-totals.ts';
import { renderPage } from '../../reports/duplicates/html/page.ts';
import { addToSummary, EMPTY_SUMMARY, type Summary } from '../../reports/duplicates/html/summary.ts';
import { CSV_HEADER, csvLines } from '../../reports/duplicates/text-formats.ts';
import type { SuspendedUpload } from '../../s3/operations/streamed-upload.ts';
import { parseHashed } from '../../scan/format/rows.ts';
import type { Scan } from '../../scan/open-scan.ts';
import type { FileStore } from '../../scan/store/file-store.ts';
import { type SortedRun, saveRun } from '../../scan/store/sorted-runs.ts';
import { type Chunks, sum } from '../../support/collections.ts';
import { externalSort } from '../../support/external-sort.ts';
import { BoundedMerge, type MergeLimits, type MergeState } from './bounded-merge.ts';
import {
  type CountedEntry,
  compareCounted,
  countedEntries,
  emptySlice,
  fillSlices,
  type OpenSlice,
} from './counted-entries.ts';
import type { Report, ReportFiles } from './report-files.ts';

/** A sort writes this many bytes for a row, in addition to its key. */
export const ROW_BYTES = 220;

export interface ReportJob {
  readonly scan: Scan;
  readonly files: ReportFiles;
  readonly work: FileStore;
  /** The folder of working files for this invocation's run. */
  readonly folder: string;
  readonly limits: MergeLimits;
}

interface Sorting {
  readonly phase: 'sorting';
  readonly afterKey?: string;
  readonly saved: readonly SortedRun[];
}

interface Grouping {
  readonly phase: 'grouping';
  readonly input: MergeState;
  readonly open: OpenSlice;
  readonly saved: readonly SortedRun[];
}

interface Writing {
  readonly phase: 'writing';
  readonly input: MergeState;
  readonly csv?: SuspendedUpload;
  readonly summary: Summary;
  readonly saved: readonly SortedRun[];
}

interface Ranking {
  readonly phase: 'ranking';
  readonly input: MergeState;
  readonly csv: SuspendedUpload;
  readonly summary: Summary;
  readonly ranking: FolderRanking;
}

/** What one invocation leaves for the next. */
export type Progress = Sorting | Grouping | Writing | Ranking | { readonly phase: 'done'; readonly report: Report };

export const NOT_STARTED: Progress = { phase: 'sorting', saved: [] };

/** Does the next shard of the work. */
export async function advanceReport(job: ReportJob, progress: Progress): Promise<Progress> {
  switch (progress.phase) {
    case 'sorting':
      return sortByDigest(job, progress);
    case 'grouping':
      return groupByDigest(job, progress);
    case 'writing':
      return writeCsv(job, progress);
    case 'ranking':
      return rankFolders(job, progress);
    case 'done':
      return progress;
  }
}

async function addRun<T>(
  job: ReportJob,
  saved: readonly SortedRun[],
  sorted: Chunks<T>,
): Promise<readonly SortedRun[]> {
  const run = await saveRun(job.work, job.folder, sorted, job.limits.pageBytes);
  return run.pages > 0 ? [...saved, run] : saved;
}

/** Saves the rows of the next parts, in the order of their digests. */
async function sortByDigest(job: ReportJob, from: Sorting): Promise<Progress> {
  const { scan, limits } = job;
  let afterKey: string | undefined;
  async function* entries(): AsyncGenerator<Entry[]> {
    let bytes = 0;
    for await (const part of scan.readFiles('parts', from.afterKey)) {
      const rows = parseHashed(part);
      // The report shows no ETag.
      yield rows.filter(({ size }) => size > 0).map((row) => entryOf(scan.manifest.bucket, { ...row, etag: '' }));
      bytes += sum(rows, ({ key }) => ROW_BYTES + Buffer.byteLength(key));
      if (bytes < limits.shardBytes) continue;
      afterKey = rows.at(-1)?.key;
      return;
    }
  }
  async function* counted(): AsyncGenerator<CountedEntry[]> {
    const sorted = externalSort<Entry>(entries(), { compare: compareEntries });
    for await (const slices of slicesOf(sorted, 1)) yield slices.flatMap(countedEntries);
  }
  const saved = await addRun(job, from.saved, counted());
  if (afterKey !== undefined) return { ...from, afterKey, saved };
  return { phase: 'grouping', input: { runs: saved }, open: emptySlice(), saved: [] };
}

/** Saves the groups of the next digests, with the most reclaimable bytes first. */
async function groupByDigest(job: ReportJob, from: Grouping): Promise<Progress> {
  const merge = new BoundedMerge(job.work, from.input, compareCounted, job.limits);
  const open = structuredClone(from.open);
  const sorted = externalSort(fillSlices(merge.items(), open), { compare: compareGroups });
  const saved = await addRun(job, from.saved, sorted);
  if (merge.rest) return { ...from, input: merge.rest, open, saved };
  return { phase: 'writing', input: { runs: saved }, summary: EMPTY_SUMMARY, saved: [] };
}

/** Adds the next groups to the CSV and to the totals, and saves their extra copies by folder. */
async function writeCsv(job: ReportJob, from: Writing): Promise<Progress> {
  const merge = new BoundedMerge<GroupSlice<PackedMember>>(job.work, from.input, compareGroups, job.limits);
  const upload = job.files.openCsv(from.csv);
  const reclaimable = new FolderTotals();
  let { summary } = from;
  try {
    if (!from.csv) await upload.write(CSV_HEADER);
    for await (const packed of merge.items()) {
      const slices = packed.map(unpackSlice);
      await upload.write(slices.map(csvLines).join(''));
      summary = addToSummary(summary, slices);
      await reclaimable.add(slices);
    }
    const saved = await addRun(job, from.saved, reclaimable.sorted());
    const csv = upload.suspend();
    if (merge.rest) return { ...from, input: merge.rest, csv, summary, saved };
    return { phase: 'ranking', input: { runs: saved }, csv, summary, ranking: EMPTY_RANKING };
  } finally {
    await reclaimable.close();
  }
}

/** Adds the next folders to the chart. After the last, it completes both files. */
async function rankFolders({ scan, files, work, limits }: ReportJob, from: Ranking): Promise<Progress> {
  const merge = new BoundedMerge(work, from.input, comparePaths, limits);
  let { ranking } = from;
  for await (const folders of merge.items()) ranking = addToRanking(ranking, folders);
  if (merge.rest) return { ...from, input: merge.rest, ranking };
  await files.finishCsv(from.csv);
  const html = renderPage({ scans: [scan], minSize: 1, ...from.summary, ranking });
  return { phase: 'done', report: await files.writePage(html, from.summary.totals) };
}
