import type { Command } from 'commander';
import type { LoadStep } from '../../postgres/load.ts';
import type { SourceLoadResult } from '../../postgres/load-source.ts';
import { DEFAULT_TABLE, parseTableName, type TableName } from '../../postgres/table-name.ts';
import type { ConnectionSettings } from '../../s3/connection.ts';
import type { Scan } from '../../scan/open-scan.ts';
import type { Uploads } from '../../scan/open-uploads.ts';
import { untilAborted } from '../../support/abort.ts';
import { countOf, formatCount } from '../../support/format.ts';
import { withLazyConnection } from '../connection.ts';
import { databaseUrlOf, databaseUrlOption } from '../options/common.ts';
import { addConnectionOptions } from '../options/connection.ts';
import { examples } from '../options/help.ts';
import { nonEmpty } from '../options/values.ts';
import { say, warn } from '../output/messages.ts';
import { withProgress } from '../output/progress.ts';
import { type CommandContext, ExitCode, runCommand } from '../run-command.ts';
import { warnOfUnhashed } from '../shared/scan-input.ts';

interface LoadOptions extends ConnectionSettings {
  readonly databaseUrl?: string;
  readonly table: string;
  readonly changedOnly?: boolean;
}

interface Target {
  readonly databaseUrl: string;
  readonly table: TableName;
  readonly changedOnly?: boolean;
  readonly signal: AbortSignal;
}

/** These are shown while the server works and there is nothing to count. */
const ACTIVITIES: Record<LoadStep, string | undefined> = {
  waiting: 'waiting for another load of this table',
  copying: undefined,
  merging: 'merging into the table',
  indexing: 'building the indexes',
};

export function registerLoad(program: Command): void {
  const command = program
    .command('load')
    .summary('load digests into a PostgreSQL table of their own')
    .description(
      'Load a scan, or the files that hashUploads wrote, into PostgreSQL in one transaction, creating the table if need be. ' +
        'Each key ends at its newest observation, so scans can be loaded in any order, and again.',
    )
    .argument('<scan>', 'a complete scan, uploads/ or one day of it: a folder, or s3://BUCKET/PREFIX', nonEmpty)
    .addOption(databaseUrlOption())
    .option('--table <name>', 'the table to load, written as in SQL', DEFAULT_TABLE)
    .option('--changed-only', 'write only the rows that differ, and leave observed_at alone on the rest')
    .addHelpText(
      'after',
      examples({
        'A scan in a folder': 'load scan --database-url postgres://localhost/app',
        "One of the stack's scans, with DATABASE_URL set": 'load s3://results/scans/weekly/ --table storage.objects',
        'A rescan, without rewriting the rows that it found unchanged': 'load next-scan --changed-only',
        'What was uploaded and deleted on one day': 'load s3://results/uploads/2026-07-01/',
      }),
    )
    .action((location: string, options: LoadOptions) => runCommand((context) => load(location, options, context)));
  addConnectionOptions(command);
}

function load(location: string, options: LoadOptions, { signal, whenInterrupted }: CommandContext): Promise<ExitCode> {
  const { changedOnly } = options;
  const target = { databaseUrl: databaseUrlOf(options), table: parseTableName(options.table), changedOnly, signal };
  whenInterrupted(() => 'The table is as it was.');
  return withLazyConnection(options, async (connect) => {
    const { openScanOrUploads } = await import('../../scan/open-uploads.ts');
    const source = await untilAborted(openScanOrUploads(location, connect), signal);
    const result = await loadWithProgress(source, target);
    if (!('manifest' in source)) reportUploads(source);
    say(summaryOf(result));
    if ('manifest' in source) warnOfUnhashed(source);
    return result.unstorable > 0 ? ExitCode.partial : ExitCode.done;
  });
}

async function loadWithProgress(source: Scan | Uploads, target: Target): Promise<SourceLoadResult> {
  const { loadSource } = await import('../../postgres/load-source.ts');
  const totalObjects = 'manifest' in source ? source.manifest.objects : undefined;
  const counters = { objects: 0, totalObjects, activity: undefined as string | undefined };
  return withProgress({ label: 'Loading', counters }, () =>
    loadSource(source, {
      ...target,
      onStep: (step) => {
        counters.activity = ACTIVITIES[step];
      },
      onRows: (count) => {
        counters.objects += count;
      },
      onWarning: warn,
    }),
  );
}

function reportUploads({ seen: { files, rows }, location }: Uploads): void {
  if (files === 0) warn(`There are no files at ${location} yet.`);
  else say(`Read ${countOf(rows, 'observation')} from ${countOf(files, 'file')}.`);
}

function summaryOf({ table, digests, written, removed }: SourceLoadResult): string {
  const outcomes = [
    `${formatCount(written)} written`,
    ...(digests > written ? [`${formatCount(digests - written)} already there or outdated`] : []),
    ...(removed > 0 ? [`${countOf(removed, 'older row')} removed`] : []),
  ];
  return `Loaded ${countOf(digests, 'digest')} into ${table}: ${outcomes.join(', ')}.`;
}
