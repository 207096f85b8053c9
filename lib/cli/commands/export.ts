import type { Command } from 'commander';
import { DEFAULT_TABLE, parseTableName } from '../../postgres/table-name.ts';
import { type ExportFormat, exportFormats } from '../../reports/export-formats.ts';
import type { ConnectionSettings } from '../../s3/connection.ts';
import { formatS3Uri, isS3Uri, parseS3Uri } from '../../s3/s3-uri.ts';
import type { Scan } from '../../scan/open-scan.ts';
import { untilAborted } from '../../support/abort.ts';
import { holdsNul } from '../../support/csv.ts';
import { UsageError } from '../../support/errors.ts';
import { countOf } from '../../support/format.ts';
import { withConnection } from '../connection.ts';
import { formatOption, scanArgument } from '../options/common.ts';
import { addConnectionOptions } from '../options/connection.ts';
import { examples } from '../options/help.ts';
import { warn } from '../output/messages.ts';
import { withProgress } from '../output/progress.ts';
import type { Output } from '../output/stdout.ts';
import { type CommandContext, ExitCode, runCommand } from '../run-command.ts';
import { warnOfUnhashed, withScan } from '../shared/scan-input.ts';

interface ExportOptions extends ConnectionSettings {
  readonly format: keyof typeof exportFormats | 'rds-sql';
  readonly table?: string;
}

interface Counts {
  objects: number;
  leftOut: number;
}

export function registerExport(program: Command): void {
  const command = program
    .command('export')
    .summary("print a scan's digests for other tools")
    .description('Print the digests of a scan, in key order, or an SQL script with which RDS loads it from S3.')
    .addArgument(scanArgument())
    .addOption(formatOption([...Object.keys(exportFormats), 'rds-sql']))
    .option('--table <name>', `the table that rds-sql loads, written as in SQL (default: ${DEFAULT_TABLE})`)
    .addHelpText(
      'after',
      examples({
        'One JSON object per line': 'export scan',
        'Check a downloaded copy of the bucket, from inside it': 'export ../scan --format sha256sum | sha256sum -c',
        "Keys and digests, for COPY with (format text, delimiter ',')": 'export scan --format copy-text > digests.txt',
        'A script for RDS and its aws_s3 extension': 'export s3://results/scans/weekly/ --format rds-sql > load.sql',
      }),
    )
    .action((location: string, options: ExportOptions) =>
      runCommand((context) => exportScan(location, options, context)),
    );
  addConnectionOptions(command);
}

function exportScan(location: string, options: ExportOptions, context: CommandContext): Promise<ExitCode> {
  const { format } = options;
  if (format === 'rds-sql') return untilAborted(printRdsScript(location, options, context.output), context.signal);
  if (options.table !== undefined) throw new UsageError('--table goes only with --format rds-sql.');
  return withScan(location, options, context.signal, async (scan) => {
    const counts = { objects: 0, totalObjects: scan.manifest.hashed, leftOut: 0 };
    context.whenInterrupted(() => `The output stops after about ${countOf(counts.objects, 'object')}.`);
    await withProgress({ label: 'Exporting', counters: counts }, () =>
      untilAborted(printDigests(scan, exportFormats[format], counts, context.output), context.signal),
    );
    warnOfUnhashed(scan);
    return counts.leftOut > 0 ? ExitCode.partial : ExitCode.done;
  });
}

async function printDigests(scan: Scan, format: ExportFormat, counts: Counts, output: Output): Promise<void> {
  const { bucket } = scan.manifest;
  await scan.verify();
  for await (const rows of scan.hashedRows()) {
    let text = '';
    for (const row of rows) {
      if (format.carriesNul || !holdsNul(row.key)) {
        text += format.line(row, bucket);
      } else {
        warn(`Left out ${formatS3Uri(bucket, row.key)}: its key holds NUL, which only --format jsonl can carry.`);
        counts.leftOut++;
      }
    }
    await output.write(text);
    counts.objects += rows.length;
  }
  await output.flush();
}

/** RDS reads the files as they are, so they are checked here. */
async function checkImportable(scan: Scan): Promise<void> {
  for (const folder of ['parts', 'unhashed'] as const) {
    for await (const file of scan.readFiles(folder)) {
      if (!file.includes(0)) continue;
      throw new UsageError(
        `A key in ${scan.location} holds NUL, which RDS cannot import. "bucketsum load" leaves it out.`,
      );
    }
  }
}

async function printRdsScript(location: string, options: ExportOptions, output: Output): Promise<ExitCode> {
  if (!isS3Uri(location)) {
    throw new UsageError(
      `RDS imports from S3, and ${location} is a folder. Copy the scan to S3 and name it there, or use "bucketsum load".`,
    );
  }
  const table = parseTableName(options.table ?? DEFAULT_TABLE);
  const { openScan } = await import('../../scan/open-scan.ts');
  const { rdsScript } = await import('../../postgres/rds-script.ts');
  return withConnection(options, async (connection) => {
    const scan = await openScan(location, () => connection);
    await checkImportable(scan);
    const { bucket } = parseS3Uri(location);
    const region = (await connection.regionOf(bucket)) ?? options.region;
    if (!region) throw new UsageError(`S3 does not tell the region of ${bucket}, which RDS needs. Give --region.`);
    await output.write(await rdsScript(scan, table, region));
    warnOfUnhashed(scan);
    return ExitCode.done;
  });
}
