import type { Scan } from '../../../scan/open-scan.ts';
import { findFolders } from '../folders/find-folders.ts';
import type { DuplicateTotals, GroupSlices } from '../groups.ts';
import { addToRanking, EMPTY_RANKING, FolderTotals } from './folder-totals.ts';
import { renderPage } from './page.ts';
import { addToSummary, EMPTY_SUMMARY, summarizeFolders } from './summary.ts';

export interface ReportOptions {
  readonly scans: readonly Scan[];
  readonly minSize?: number;
  /** Counts the objects that have been read in the search for folders. */
  readonly progress?: { objects: number };
  readonly signal?: AbortSignal;
}

/** Finds the identical folders, reads all of the groups, and makes one self-contained page of the totals and the largest. */
export async function htmlReport(
  found: GroupSlices,
  { scans, minSize = 1, progress, signal }: ReportOptions,
): Promise<{ html: string; totals: DuplicateTotals }> {
  const folders = await summarizeFolders(findFolders(scans, { minSize, progress, signal }));
  const reclaimable = new FolderTotals(signal);
  let summary = EMPTY_SUMMARY;
  let ranking = EMPTY_RANKING;
  try {
    for await (const slices of found) {
      summary = addToSummary(summary, slices);
      await reclaimable.add(slices);
    }
    for await (const folders of reclaimable.sorted()) ranking = addToRanking(ranking, folders);
    return { html: renderPage({ scans, minSize, ...summary, ranking, folders }), totals: summary.totals };
  } finally {
    await reclaimable.close();
  }
}
