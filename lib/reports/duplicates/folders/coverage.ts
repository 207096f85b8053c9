// Two folders are identical only if the scans show all that they hold.
import type { Scan } from '../../../scan/open-scan.ts';
import { UnfinishedScan } from '../../../scan/open-unfinished-scan.ts';
import { coverageCursor } from '../current-objects.ts';

/** Returns why a scan may lack objects under its prefixes, if it may. An inventory is trusted, with a warning. */
function whyPartial(scan: Scan): string | undefined {
  const { coverage, request } = scan.manifest;
  if (scan instanceof UnfinishedScan) return 'is unfinished';
  if (coverage.source === 'keys') return 'has only the keys of a key file';
  if (coverage.exhaustive || (coverage.source === 'inventory' && !request.filter)) return undefined;
  return 'was made with a filter';
}

export function showsWholeFolders(scan: Scan): boolean {
  return whyPartial(scan) === undefined;
}

/** Returns a function that says whether some scan has all of a folder. It must be called with folders in order. */
export function folderCoverage(scans: readonly Scan[]): (prefix: string) => boolean {
  const cursors = scans
    .filter(showsWholeFolders)
    .map(({ manifest }) => coverageCursor({ ...manifest.coverage, exhaustive: true }));
  return (prefix) => cursors.some((covers) => covers(prefix));
}

/** Returns what the user should know about the folders of these scans. */
export function folderCaveats(scans: readonly Scan[]): string[] {
  return scans.flatMap((scan) => {
    const why = whyPartial(scan);
    if (why) return [`${scan.location} ${why}, so it cannot show that two folders are identical.`];
    if (scan.manifest.coverage.source !== 'inventory') return [];
    return [`${scan.location} is a scan of an inventory. Its folders may also hold objects that the inventory lacks.`];
  });
}
