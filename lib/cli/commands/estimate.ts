import type { Command } from 'commander';
import { HASHER } from '../../reports/cost/hasher-model.ts';
import type { ConnectionSettings } from '../../s3/connection.ts';
import { addConnectionOptions, withConnection } from '../connection.ts';
import { ExitCode } from '../exit-code.ts';
import { examples } from '../help.ts';
import { formatOption, wholeNumber } from '../option-values.ts';
import { withProgress } from '../progress.ts';
import { addReadingOptions, type ReadingOptions, requestOf } from '../reading-options.ts';
import { type CommandContext, runCommand } from '../run-command.ts';

interface EstimateOptions extends ConnectionSettings, ReadingOptions {
  readonly format: 'table' | 'json';
  readonly hashers: number;
  readonly crossRegion?: boolean;
}

export function registerEstimate(program: Command): void {
  const command = program
    .command('estimate')
    .summary('say what a scan would take and cost')
    .description('List the sources and model the time and price of a scan on the stack. No object is read.')
    .argument('<source...>', 's3://BUCKET or s3://BUCKET/PREFIX, all in one bucket')
    .option('--hashers <n>', "the stack's maxHashers", wholeNumber(2, 1000), HASHER.defaultCount)
    .option('--cross-region', 'the stack is in another region than the bucket')
    .addOption(formatOption(['table', 'json']))
    .addHelpText(
      'after',
      examples({
        'A first scan, with 64 hashers': 'estimate s3://photos --hashers 64',
        'Only what has changed': 'estimate s3://photos --since scan',
      }),
    )
    .action((sources: string[], options: EstimateOptions) =>
      runCommand((context) => estimate(sources, options, context)),
    );
  addConnectionOptions(addReadingOptions(command));
}

async function estimate(sources: string[], options: EstimateOptions, context: CommandContext): Promise<ExitCode> {
  const request = requestOf(sources, options);
  const { hashers, crossRegion = false, concurrency: listConcurrency } = options;
  const { measureWorkload } = await import('../../scan/reading-less/measure-workload.ts');
  const { openScanSource } = await import('../../scan/scan-source.ts');
  const { sampleKmsShare } = await import('../../reports/cost/kms-share.ts');
  const { estimateFormats } = await import('../../reports/cost/estimate-formats.ts');
  const meter = { objects: 0, bytes: 0 };

  await withConnection(options, async (connection) => {
    const source = await openScanSource(connection, { request, previous: request.since, listConcurrency });
    const workload = await withProgress({ label: 'Listing', counters: meter, sizesOnly: true }, () =>
      measureWorkload({ request, source, meter, signal: context.signal }),
    );
    const kmsShare = await sampleKmsShare(connection, request.bucket, workload.sample);
    await context.output.write(estimateFormats[options.format](workload, { hashers, crossRegion, kmsShare }));
  });
  return ExitCode.done;
}
