import type { Command } from 'commander';
import { rangesOfPrefixes } from '../../listing/key-range.ts';
import type { Span } from '../../listing/span.ts';
import type { ConnectionSettings } from '../../s3/connection.ts';
import { parseS3Uri, prefixesByBucket } from '../../s3/s3-uri.ts';
import { countOf, formatBytes } from '../../support/format.ts';
import { addConnectionOptions, withConnection } from '../connection.ts';
import { ExitCode } from '../exit-code.ts';
import { examples } from '../help.ts';
import { type ListingLines, listingFormats } from '../listing-formats.ts';
import { say, warn } from '../messages.ts';
import { formatOption, nonEmpty } from '../option-values.ts';
import { withProgress } from '../progress.ts';
import { type CommandContext, runCommand } from '../run-command.ts';

interface ListOptions extends ConnectionSettings {
  readonly delimiter?: string;
  readonly format: keyof typeof listingFormats;
}

interface Tally {
  objects: number;
  bytes: number;
  folders: number;
  keysWithLineBreaks: number;
}

export function registerList(program: Command): void {
  const command = program
    .command('list')
    .summary('list objects, many pages at a time')
    .description('List the objects under each source, once each and in no particular order.')
    .argument('<source...>', 's3://BUCKET or s3://BUCKET/PREFIX; the prefix is taken literally')
    .option('--delimiter <text>', 'show folders in place of the keys below them', nonEmpty)
    .addOption(formatOption(Object.keys(listingFormats)))
    .addHelpText(
      'after',
      examples({
        'Every key of a bucket': 'list s3://photos',
        'One level of a folder': 'list s3://photos/2026/ --delimiter /',
        'Sizes, ETags and dates from two buckets': 'list s3://photos/raw/ s3://backup --format jsonl',
      }),
    )
    .action((sources: string[], options: ListOptions) => runCommand((context) => list(sources, options, context)));
  addConnectionOptions(command);
}

async function list(sources: string[], options: ListOptions, context: CommandContext): Promise<ExitCode> {
  const buckets = prefixesByBucket(sources.map(parseS3Uri));
  const tally = { objects: 0, bytes: 0, folders: 0, keysWithLineBreaks: 0 };
  context.whenInterrupted(() => `Listed ${summaryOf(tally)} until then.`);

  await withProgress({ label: 'Listing', counters: tally, sizesOnly: true }, () =>
    printListing(buckets, options, tally, context),
  );

  if (tally.objects + tally.folders === 0) say(`No objects in ${sources.join(' or ')}.`);
  else if (process.stderr.isTTY) say(`Listed ${summaryOf(tally)}.`);
  if (options.format === 'keys' && tally.keysWithLineBreaks > 0 && !context.output.isTerminal) {
    const keys = countOf(tally.keysWithLineBreaks, 'key holds', 'keys hold');
    warn(`${keys} a line break, so the lines are not the keys. Use --format jsonl to tell them apart.`);
  }
  return ExitCode.done;
}

async function printListing(
  buckets: Map<string, string[]>,
  options: ListOptions,
  tally: Tally,
  { signal, output }: CommandContext,
): Promise<void> {
  const { listSpans } = await import('../../listing/lister.ts');
  const { delimiter, concurrency } = options;
  const format = listingFormats[options.format];
  await withConnection(options, async ({ reader }) => {
    let { header } = format;
    for (const [bucket, prefixes] of buckets) {
      const lines = format.linesFor({ bucket, severalBuckets: buckets.size > 1, isTerminal: output.isTerminal });
      const source = listSpans(reader, { bucket, delimiter, concurrency });
      for (const level of byLevel(prefixes, delimiter)) {
        for await (const span of source(rangesOfPrefixes(level), signal)) {
          await output.write(header + textOf(span, lines, tally));
          header = '';
        }
      }
    }
  });
  await output.flush();
}

/** With a delimiter, `a/` does not cover `a/b/`: it shows that folder, not what is in it. */
function byLevel(prefixes: string[], delimiter: string | undefined): Iterable<string[]> {
  const levels = new Map<number, string[]>();
  for (const prefix of prefixes) {
    const depth = delimiter === undefined ? 0 : prefix.split(delimiter).length;
    levels.set(depth, [...(levels.get(depth) ?? []), prefix]);
  }
  return levels.values();
}

function textOf({ objects, folders = [] }: Span, lines: ListingLines, tally: Tally): string {
  let text = '';
  for (const folder of folders) {
    text += lines.folder(folder);
    if (folder.includes('\n')) tally.keysWithLineBreaks++;
  }
  for (const object of objects) {
    text += lines.object(object);
    tally.bytes += object.size;
    if (object.key.includes('\n')) tally.keysWithLineBreaks++;
  }
  tally.objects += objects.length;
  tally.folders += folders.length;
  return text;
}

function summaryOf({ objects, bytes, folders }: Tally): string {
  const summary = `${countOf(objects, 'object')} (${formatBytes(bytes)})`;
  return folders > 0 ? `${summary} and ${countOf(folders, 'folder')}` : summary;
}
