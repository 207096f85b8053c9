import { describeFreedSpace, NOTHING_TO_PRUNE } from '../../../reports/cost/freed-space.ts';
import { checkBucketNames } from '../../../reports/duplicates/bucket-names.ts';
import { caveatsOf } from '../../../reports/duplicates/caveats.ts';
import { findDuplicates } from '../../../reports/duplicates/find-duplicates.ts';
import { folderCaveats, showsWholeFolders } from '../../../reports/duplicates/folders/coverage.ts';
import { findFolders } from '../../../reports/duplicates/folders/find-folders.ts';
import { FOLDER_FORMATS } from '../../../reports/duplicates/folders/text-formats.ts';
import {
  addToPruneTotals,
  addToTotals,
  type DuplicateTotals,
  describeTotals,
  type GroupSlices,
  NO_DUPLICATES,
} from '../../../reports/duplicates/groups.ts';
import { htmlReport } from '../../../reports/duplicates/html/html-report.ts';
import { OBJECT_FORMATS, type TextFormat, type TextFormats } from '../../../reports/duplicates/text-formats.ts';
import type { ConnectionSettings } from '../../../s3/connection.ts';
import { openScan, type Scan, UnfinishedScanError } from '../../../scan/open-scan.ts';
import { openUnfinishedScan } from '../../../scan/open-unfinished-scan.ts';
import type { Connect } from '../../../scan/store/open-store.ts';
import { untilAborted } from '../../../support/abort.ts';
import { sum } from '../../../support/collections.ts';
import { UsageError } from '../../../support/errors.ts';
import { countOf } from '../../../support/format.ts';
import { withLazyConnection } from '../../connection.ts';
import { say, warn } from '../../output/messages.ts';
import { type ShownProgress, withProgress } from '../../output/progress.ts';
import type { Output } from '../../output/stdout.ts';
import { type CommandContext, ExitCode } from '../../run-command.ts';

const TABLE_GROUPS = 20;

export interface DupesOptions extends ConnectionSettings {
  readonly format: 'table' | 'jsonl' | 'csv' | 'html';
  readonly folders?: boolean;
  readonly minSize: number;
  readonly limit?: number;
  readonly allowUnfinished?: boolean;
}

async function open(location: string, connect: Connect, { allowUnfinished }: DupesOptions): Promise<Scan> {
  try {
    const scan = await openScan(location, connect);
    // The parts are checked as they are sorted, which also comes before any output.
    for await (const _ of scan.readFiles('unhashed'));
    return scan;
  } catch (error) {
    if (!(error instanceof UnfinishedScanError)) throw error;
    if (allowUnfinished) return openUnfinishedScan(location, connect);
    throw new UsageError(`${error.message} To read what it has so far, add --allow-unfinished.`);
  }
}

/** The header is printed with the first group, so that a refusal leaves no output. */
async function printLines<M>(found: GroupSlices<M>, format: TextFormat<M>, output: Output): Promise<DuplicateTotals> {
  let totals = NO_DUPLICATES;
  for await (const slices of found) {
    let group = totals.groups;
    const lines = slices.map((slice) => format.lines(slice, slice.offset === 0 ? ++group : group));
    await output.write((totals.groups === 0 ? format.header : '') + lines.join(''));
    totals = addToTotals(totals, slices);
  }
  return totals;
}

async function printText<M>(
  found: GroupSlices<M>,
  formats: TextFormats<M>,
  { format, limit = TABLE_GROUPS }: DupesOptions & { readonly format: keyof TextFormats<M> },
  output: Output,
): Promise<DuplicateTotals> {
  const { header, lines } = formats[format];
  if (format !== 'table') {
    const totals = await printLines(found, formats[format], output);
    if (totals.groups === 0) await output.write(header);
    return totals;
  }
  const first: TextFormat<M> = {
    header: limit > 0 ? header : '',
    lines: (slice, group) => (slice.offset === 0 && group <= limit ? lines(slice, group) : ''),
  };
  const totals = await printLines(found, first, output);
  if (totals.groups > limit) {
    await output.write(`Not shown: ${countOf(totals.groups - limit, 'group')}. Raise --limit, or use --format csv.\n`);
  }
  return totals;
}

/** Returns the lines that sum up what was found. */
async function print(
  scans: readonly Scan[],
  options: DupesOptions,
  progress: { objects: number },
  { output, signal }: CommandContext,
): Promise<string[]> {
  const { format, folders, minSize } = options;
  const search = { minSize, progress, signal };
  if (format === 'html') {
    const { html, totals } = await htmlReport(findDuplicates(scans, search), { scans, ...search });
    await output.write(html);
    return [describeTotals(totals)];
  }
  if (folders) {
    const totals = await printText(findFolders(scans, search), FOLDER_FORMATS, { ...options, format }, output);
    return [describeTotals(totals, 'folder')];
  }
  let pruning = NOTHING_TO_PRUNE;
  async function* counted(): GroupSlices {
    for await (const slices of findDuplicates(scans, search)) {
      if (format === 'table') pruning = addToPruneTotals(pruning, slices);
      yield slices;
    }
  }
  const totals = await printText(counted(), OBJECT_FORMATS, { ...options, format }, output);
  return [describeTotals(totals), ...describeFreedSpace(pruning)];
}

/** The search for folders reads every row, and the search for objects reads those with a digest. A page needs both. */
function rowsToRead(scans: readonly Scan[], { format, folders }: DupesOptions): number {
  const forFolders = sum(scans.filter(showsWholeFolders), ({ manifest }) => manifest.objects);
  const forObjects = sum(scans, ({ manifest }) => manifest.hashed);
  if (format === 'html') return forFolders + forObjects;
  return folders ? forFolders : forObjects;
}

async function compare(scans: readonly Scan[], options: DupesOptions, context: CommandContext): Promise<void> {
  const progress = { objects: 0, totalObjects: rowsToRead(scans, options) };
  const counters = (): ShownProgress =>
    progress.objects < progress.totalObjects ? progress : { ...progress, activity: 'grouping by digest' };
  try {
    const lines = await withProgress({ label: 'Comparing', counters }, () =>
      untilAborted(print(scans, options, progress, context), context.signal),
    );
    if (options.format === 'table') await context.output.write(`${lines.join('\n')}\n`);
    await context.output.flush();
    if (options.format !== 'table') say(lines.join('\n'));
  } finally {
    // The warnings are also printed if the pipe was closed early, for example by `head`.
    for (const caveat of [...caveatsOf(scans), ...(options.folders ? folderCaveats(scans) : [])]) warn(caveat);
  }
}

function checkWholeFolders(scans: readonly Scan[]): void {
  if (scans.some(showsWholeFolders)) return;
  throw new UsageError(
    `${folderCaveats(scans).join(' ')} Give a complete scan of whole folders, or leave out --folders.`,
  );
}

export function printDuplicates(
  locations: string[],
  options: DupesOptions,
  context: CommandContext,
): Promise<ExitCode> {
  if (options.limit !== undefined && options.format !== 'table') {
    throw new UsageError('--limit is for --format table. To shorten another format, use --min-size.');
  }
  context.whenInterrupted(() => 'The output is incomplete.');
  return withLazyConnection(options, async (connect) => {
    const scans: Scan[] = [];
    for (const location of new Set(locations))
      scans.push(await untilAborted(open(location, connect, options), context.signal));
    if (options.folders) checkWholeFolders(scans);
    for (const warning of await untilAborted(checkBucketNames(scans), context.signal)) warn(warning);
    await compare(scans, options, context);
    return ExitCode.done;
  });
}
