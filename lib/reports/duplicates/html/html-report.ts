import type { Scan } from '../../../scan/open-scan.ts';
import { type FolderOptions, findFolders, TooManyFolders } from '../folders/find-folders.ts';
import type { DuplicateTotals, GroupSlices } from '../groups.ts';
import { addToRanking, EMPTY_RANKING, FolderTotals } from './folder-totals.ts';
import { renderPage } from './page.ts';
import { addToSummary, EMPTY_SUMMARY, summarizeFolders } from './summary.ts';

export interface ReportOptions extends FolderOptions {
  readonly scans: readonly Scan[];
}

/** Finds the identical folders, reads all of the groups, and makes one self-contained page of the largest of both. */
export async function htmlReport(
  found: GroupSlices,
  options: ReportOptions,
): Promise<{ html: string; totals: DuplicateTotals }> {
  const { scans, minSize = 1, signal } = options;
  const folders = await summarizeFolders(findFolders(scans, options)).catch((error: unknown) => {
    if (error instanceof TooManyFolders) return undefined;
    throw error;
  });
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
