import type { Command } from 'commander';
import { type ExportFormat, exportFormats } from '../../reports/export-formats.ts';
import type { ConnectionSettings } from '../../s3/connection.ts';
import { formatS3Uri } from '../../s3/s3-uri.ts';
import type { Scan } from '../../scan/open-scan.ts';
import { holdsNul } from '../../support/copy-text.ts';
import { countOf } from '../../support/format.ts';
import { untilAborted } from '../../support/until-aborted.ts';
import { addConnectionOptions } from '../connection.ts';
import { ExitCode } from '../exit-code.ts';
import { examples } from '../help.ts';
import { warn } from '../messages.ts';
import { formatOption } from '../option-values.ts';
import type { Output } from '../output.ts';
import { withProgress } from '../progress.ts';
import { type CommandContext, runCommand } from '../run-command.ts';
import { scanArgument, warnOfUnhashed, withScan } from '../scan-input.ts';

interface ExportOptions extends ConnectionSettings {
  readonly format: keyof typeof exportFormats;
}

interface Tally {
  objects: number;
  leftOut: number;
}

export function registerExport(program: Command): void {
  const command = program
    .command('export')
    .summary("print a scan's digests for other tools")
    .description('Print the digests of a scan, in key order.')
    .addArgument(scanArgument())
    .addOption(formatOption(Object.keys(exportFormats)))
    .addHelpText(
      'after',
      examples({
        'One JSON object a line': 'export scan',
        'Check a downloaded copy of the bucket, from inside it': 'export ../scan --format sha256sum | sha256sum -c',
        "Keys and digests, for COPY with (format text, delimiter ',')": 'export scan --format copy-text > digests.txt',
      }),
    )
    .action((location: string, options: ExportOptions) =>
      runCommand((context) => exportScan(location, options, context)),
    );
  addConnectionOptions(command);
}

function exportScan(location: string, options: ExportOptions, context: CommandContext): Promise<ExitCode> {
  return withScan(location, options, context.signal, async (scan) => {
    const tally = { objects: 0, totalObjects: scan.manifest.hashed, leftOut: 0 };
    context.whenInterrupted(() => `The output stops after about ${countOf(tally.objects, 'object')}.`);
    await withProgress({ label: 'Exporting', counters: tally }, () =>
      untilAborted(printDigests(scan, exportFormats[options.format], tally, context.output), context.signal),
    );
    warnOfUnhashed(scan);
    return tally.leftOut > 0 ? ExitCode.partial : ExitCode.done;
  });
}

async function printDigests(scan: Scan, format: ExportFormat, tally: Tally, output: Output): Promise<void> {
  const { bucket } = scan.manifest;
  await scan.verify();
  for await (const rows of scan.hashedRows()) {
    let text = '';
    for (const row of rows) {
      if (format.carriesNul || !holdsNul(row.key)) {
        text += format.line(row, bucket);
      } else {
        warn(`Left out ${formatS3Uri(bucket, row.key)}: its key holds NUL, which only --format jsonl can carry.`);
        tally.leftOut++;
      }
    }
    await output.write(text);
    tally.objects += rows.length;
  }
  await output.flush();
}
