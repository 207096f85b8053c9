import { type Command, Option } from 'commander';
import type { LoadResult, LoadStep } from '../../postgres/load.ts';
import { parseTableName, type TableName } from '../../postgres/table-name.ts';
import type { ConnectionSettings } from '../../s3/connection.ts';
import { formatS3Uri } from '../../s3/s3-uri.ts';
import type { Scan } from '../../scan/open-scan.ts';
import { UsageError } from '../../support/errors.ts';
import { countOf, formatCount } from '../../support/format.ts';
import { addConnectionOptions } from '../connection.ts';
import { ExitCode } from '../exit-code.ts';
import { examples } from '../help.ts';
import { say, warn } from '../messages.ts';
import { withProgress } from '../progress.ts';
import { type CommandContext, runCommand } from '../run-command.ts';
import { scanArgument, warnOfUnhashed, withScan } from '../scan-input.ts';

interface LoadOptions extends ConnectionSettings {
  readonly databaseUrl?: string;
  readonly table: string;
}

interface Target {
  readonly databaseUrl: string;
  readonly table: TableName;
}

/** What to show while the server works and there is nothing to count. */
const ACTIVITIES: Record<LoadStep, string | undefined> = {
  waiting: 'waiting for another load of this table',
  copying: undefined,
  merging: 'merging into the table',
  indexing: 'indexing the digests',
};

export function registerLoad(program: Command): void {
  const command = program
    .command('load')
    .summary('load a scan into PostgreSQL')
    .description(
      'Load a scan into PostgreSQL in one transaction, creating the table if need be. ' +
        'Each key ends at its newest observation, so scans can be loaded in any order, and again.',
    )
    .addArgument(scanArgument())
    .addOption(new Option('--database-url <url>', 'postgres://USER:PASSWORD@HOST:PORT/DATABASE').env('DATABASE_URL'))
    .option('--table <name>', 'written as in SQL, with or without a schema', 's3_objects')
    .addHelpText(
      'after',
      examples({
        'A scan in a folder': 'load scan --database-url postgres://localhost/app',
        "One of the stack's scans, with DATABASE_URL set": 'load s3://results/scans/weekly/ --table storage.objects',
      }),
    )
    .action((location: string, options: LoadOptions) => runCommand((context) => load(location, options, context)));
  addConnectionOptions(command);
}

function load(location: string, options: LoadOptions, context: CommandContext): Promise<ExitCode> {
  const { databaseUrl } = options;
  if (!databaseUrl) throw new UsageError('Name the database with --database-url, or set DATABASE_URL.');
  const target = { databaseUrl, table: parseTableName(options.table) };
  context.whenInterrupted(() => 'The table is as it was.');
  return withScan(location, options, context.signal, (scan) => loadScan(scan, target, context.signal));
}

async function loadScan(scan: Scan, target: Target, signal: AbortSignal): Promise<ExitCode> {
  const { loadObservations } = await import('../../postgres/load.ts');
  const { observationsOf } = await import('../../postgres/observations.ts');
  const counters = { objects: 0, totalObjects: scan.manifest.objects, activity: undefined as string | undefined };
  let unstorable = 0;

  const result = await withProgress({ label: 'Loading', counters }, () =>
    loadObservations(observationsOf(scan), {
      ...target,
      signal,
      onStep: (step) => {
        counters.activity = ACTIVITIES[step];
      },
      onRows: (count) => {
        counters.objects += count;
      },
      onUnstorable: (bucket, key) => {
        unstorable++;
        warn(`Left out ${formatS3Uri(bucket, key)}: its key holds NUL, which PostgreSQL's text cannot.`);
      },
    }),
  );

  say(summaryOf(result, scan.manifest.hashed - unstorable));
  warnOfUnhashed(scan);
  return unstorable > 0 ? ExitCode.partial : ExitCode.done;
}

function summaryOf({ table, written, removed }: LoadResult, digests: number): string {
  const outcomes = [
    `${formatCount(written)} written`,
    ...(digests > written ? [`${formatCount(digests - written)} already there or outdated`] : []),
    ...(removed > 0 ? [`${countOf(removed, 'older row')} removed`] : []),
  ];
  return `Loaded ${countOf(digests, 'digest')} into ${table}: ${outcomes.join(', ')}.`;
}
