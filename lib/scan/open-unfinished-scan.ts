import { compareKeys } from '../keys/order.ts';
import { sum } from '../support/collections.ts';
import { mapConcurrently } from '../support/concurrency.ts';
import { parseExactCsv } from '../support/csv.ts';
import { UsageError } from '../support/errors.ts';
import { sha256Hex } from '../support/sha256.ts';
import { FileList } from './file-list.ts';
import {
  addReasonCounts,
  countReasons,
  countRows,
  FORMAT_VERSION,
  type Manifest,
  type ReasonCounts,
  type ScanFile,
} from './format/manifest.ts';
import { parseHashed, parseUnhashed, REASONS, type Row } from './format/rows.ts';
import { Scan } from './open-scan.ts';
import { observedAtOfPlan, PLAN_PATH, type Plan } from './steps/plan.ts';
import { type FileStore, listAll } from './store/file-store.ts';
import { type Connect, openStore } from './store/open-store.ts';
import { readJson } from './store/working-files.ts';

const PARALLEL_FILES = 8;

/** The files that a scan has written so far, with a manifest made up from them. A key without a row may still exist. */
export class UnfinishedScan extends Scan {}

interface FileSummary {
  readonly file: ScanFile;
  readonly bucket: string;
  readonly bytes: number;
  readonly lastModified: number;
  readonly unhashed: ReasonCounts;
}

function damaged(results: FileStore, path: string): UsageError {
  return new UsageError(`The scan is damaged: ${results.location}${path} is not one of its files. Scan again.`);
}

function isValidRow(row: Row, index: number, rows: readonly Row[]): boolean {
  if (compareKeys(rows[index - 1]?.key ?? '', row.key) >= 0) return false;
  return 'sha256' in row ? /^[0-9a-f]{64}$/.test(row.sha256) && row.size >= 0 : REASONS.includes(row.reason);
}

async function summarizeFile(results: FileStore, path: string): Promise<FileSummary> {
  const contents = (await results.read(path)) ?? Buffer.alloc(0);
  try {
    const hashed = path.startsWith('parts/') ? parseHashed(contents) : [];
    const others = path.startsWith('parts/') ? [] : parseUnhashed(contents);
    const rows = [...hashed, ...others];
    const [first, last] = [rows[0], rows.at(-1)];
    if (!first || !last || !rows.every(isValidRow)) throw new SyntaxError('a row is wrong');
    const unhashed = countReasons(others);
    const bucket = parseExactCsv(contents.toString())[0]?.[0] ?? '';
    // The result is copied, because each key would otherwise keep the text of its whole file in memory.
    return structuredClone({
      file: { path, rows: rows.length, sha256: sha256Hex(contents), firstKey: first.key, lastKey: last.key },
      bucket,
      bytes: sum(hashed, ({ size }) => size),
      lastModified: hashed.reduce((latest, row) => Math.max(latest, Date.parse(row.lastModified) || 0), 0),
      unhashed,
    });
  } catch {
    throw damaged(results, path);
  }
}

async function summarizeFolder(results: FileStore, folder: string): Promise<FileSummary[]> {
  const paths = (await listAll(results, folder)).filter((path) => path.endsWith('.csv'));
  const summaries = await mapConcurrently(paths, PARALLEL_FILES, (path) => summarizeFile(results, path));
  summaries.sort((a, b) => compareKeys(a.file.firstKey, b.file.firstKey));
  const overlapping = summaries.find(
    ({ file }, at) => compareKeys(summaries[at - 1]?.file.lastKey ?? '', file.firstKey) >= 0,
  );
  if (overlapping) throw damaged(results, overlapping.file.path);
  return summaries;
}

function manifestOf(summaries: readonly FileSummary[], bucket: string, plan: Plan | undefined): Manifest {
  const files = summaries.map(({ file }) => file);
  // The stack keeps its plan elsewhere. Without a plan, the time of the newest object stands in for the scan's time.
  const newest = summaries.reduce((latest, s) => Math.max(latest, s.lastModified), 0);
  const at = plan ? observedAtOfPlan(plan) : new Date(newest).toISOString();
  return {
    formatVersion: FORMAT_VERSION,
    status: 'complete',
    bucket,
    endpoint: plan?.endpoint,
    coverage: { source: 'listing', prefixes: [''], exhaustive: false },
    listingStartedAt: at,
    finishedAt: at,
    ...countRows(files),
    bytes: sum(summaries, ({ bytes }) => bytes),
    bytesRead: 0,
    unhashed: addReasonCounts(summaries),
    request: plan?.request ?? { bucket, prefixes: [] },
  };
}

/** Opens a scan that `openScan` refused as unfinished. */
export async function openUnfinishedScan(location: string, connect: Connect): Promise<UnfinishedScan> {
  const { results, work } = await openStore(location, connect);
  const plan = await readJson<Plan>(work, PLAN_PATH);
  const summaries = [...(await summarizeFolder(results, 'parts/')), ...(await summarizeFolder(results, 'unhashed/'))];
  const bucket = plan?.request.bucket ?? summaries[0]?.bucket;
  if (bucket === undefined) throw new UsageError(`The scan at ${results.location} has no rows yet. Wait for it.`);
  const ofOtherBucket = summaries.find((summary) => summary.bucket !== bucket);
  if (ofOtherBucket) throw damaged(results, ofOtherBucket.file.path);
  return new UnfinishedScan(
    results,
    manifestOf(summaries, bucket, plan),
    FileList.of(summaries.map(({ file }) => file)),
  );
}
