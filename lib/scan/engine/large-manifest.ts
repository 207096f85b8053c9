// Writes a manifest whose list of files is too long for one call. The files of each page of batches are saved as a
// sorted run, and further calls merge those runs into the manifest.
import { compareKeys } from '../../keys/order.ts';
import { MANIFEST_PATH, type Manifest, type ScanFile } from '../format/manifest.ts';
import { fileLines, type ManifestPage, manifestHead, manifestTail, pageOf } from '../format/manifest-text.ts';
import type { FileStore, ScanStore } from '../store/file-store.ts';
import { RunMerge, type RunPosition, type SortedRun, saveRun } from '../store/sorted-runs.ts';

/** A merge holds this much of each run, and a billion objects make a hundred runs. */
const RUN_PAGE_CHARACTERS = 128 * 1024;
/** A page of the manifest has a tenth as many files as a page of batches, and a call writes fifty of them. */
const SHARE_OF_A_PAGE = 1 / 10;
const PAGES_A_CALL = 50;

/** A manifest that is being written. */
export interface ManifestDraft {
  readonly runs: readonly SortedRun[];
  /** The length of the files' lines, each with a comma before it. */
  readonly lineBytes: number;
  /** The rest is set once the merge has begun. */
  readonly positions?: readonly RunPosition[];
  readonly pages?: readonly ManifestPage[];
  readonly suspended?: unknown;
}

/** The files must be sorted by their first keys. */
export async function saveFileRun(
  work: FileStore,
  files: readonly ScanFile[],
  { runs, lineBytes }: ManifestDraft = { runs: [], lineBytes: 0 },
): Promise<ManifestDraft> {
  const run = await saveRun(work, `file-runs/${runs.length}/`, [files], RUN_PAGE_CHARACTERS);
  return { runs: [...runs, run], lineBytes: lineBytes + Buffer.byteLength(fileLines(files)) };
}

/** Writes some more pages. After the last, it returns whether there was no manifest yet. */
export async function continueManifest(
  { results, work }: ScanStore,
  manifest: Manifest,
  before: ManifestDraft,
  pageBatches: number,
): Promise<ManifestDraft | boolean> {
  const draft = await results.draft(MANIFEST_PATH, before.suspended);
  // The first line has no comma before it.
  if (!before.pages) await draft.write(manifestHead(manifest, Math.max(0, before.lineBytes - 1)));
  const pages = [...(before.pages ?? [])];
  const lastPage = pages.length + PAGES_A_CALL;
  const files: ScanFile[] = [];
  const writePage = async (): Promise<void> => {
    const lines = fileLines(files, pages.length === 0);
    pages.push(pageOf(files.splice(0), lines));
    await draft.write(lines);
  };

  const merge = new RunMerge<ScanFile>(work, before.runs, byFirstKey, before.positions);
  for await (const merged of merge) {
    if (files.push(...merged) < pageBatches * SHARE_OF_A_PAGE) continue;
    await writePage();
    if (pages.length === lastPage) return { ...before, positions: merge.positions, pages, suspended: draft.suspend() };
  }
  if (files.length > 0) await writePage();
  await draft.write(manifestTail(pages));
  return draft.create();
}

function byFirstKey(a: ScanFile, b: ScanFile): number {
  return compareKeys(a.firstKey, b.firstKey);
}
