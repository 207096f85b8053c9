import type { Command } from 'commander';
import { DEFAULT_MAX_READS_PER_SECOND, sizeFor, USUAL_CONCURRENCY } from '../../reports/cost/hasher-model.ts';
import type { ConnectionSettings } from '../../s3/connection.ts';
import type { ReadingOptions } from '../../scan/scan-request.ts';
import { newCounters } from '../../support/progress.ts';
import { withConnection } from '../connection.ts';
import { formatOption } from '../options/common.ts';
import { addConnectionOptions } from '../options/connection.ts';
import { examples } from '../options/help.ts';
import {
  addReadingOptions,
  addSourceOptions,
  requestOf,
  type SourceOptions,
  sourceArgument,
  sourceOf,
} from '../options/source.ts';
import { wholeNumber } from '../options/values.ts';
import { say } from '../output/messages.ts';
import { withProgress } from '../output/progress.ts';
import { type CommandContext, ExitCode, runCommand } from '../run-command.ts';

interface EstimateOptions extends ConnectionSettings, SourceOptions, ReadingOptions {
  readonly format: 'table' | 'json';
  readonly maxHashers?: number;
  readonly maxReadsPerSecond: number;
  readonly crossRegion?: boolean;
  readonly duplicates?: boolean;
}

export function registerEstimate(program: Command): void {
  const command = program
    .command('estimate')
    .summary('estimate the time and cost of a scan')
    .description('List the sources and model the time and price of a scan on the stack. No object is read.')
    .addArgument(sourceArgument())
    .option(
      '--max-hashers <n>',
      "the stack's setting maxHashers (default: as on a usual account)",
      wholeNumber(2, 1000),
    )
    .option(
      '--max-reads-per-second <n>',
      "the stack's setting maxReadsPerSecond, 0 for no limit",
      wholeNumber(0, 1e6),
      DEFAULT_MAX_READS_PER_SECOND,
    )
    .option('--duplicates', 'also count probable duplicates, from sizes and ETags alone')
    .option('--cross-region', 'the stack is in another region than the bucket')
    .addOption(formatOption(['table', 'json']))
    .addHelpText(
      'after',
      examples({
        'A first scan': 'estimate s3://photos',
        'Is a scan worth its price?': 'estimate s3://photos --duplicates',
        'Only what has changed': 'estimate s3://photos --since scan',
      }),
    )
    .action((sources: string[], options: EstimateOptions) =>
      runCommand((context) => estimate(sources, options, context)),
    );
  addConnectionOptions(addReadingOptions(addSourceOptions(command)));
}

async function estimate(sources: string[], options: EstimateOptions, context: CommandContext): Promise<ExitCode> {
  const { maxHashers, maxReadsPerSecond, crossRegion = false, concurrency } = options;
  const sizing = sizeFor(USUAL_CONCURRENCY, maxReadsPerSecond);
  const pace = {
    hashers: maxHashers ?? sizing.hashers,
    largeHashers: maxHashers ?? sizing.largeHashers,
    maxReadsPerSecond,
  };
  const { measureWorkload } = await import('../../scan/workload.ts');
  const { sampleKmsShare } = await import('../../reports/cost/estimate.ts');
  const { estimateFormats } = await import('../../reports/cost/estimate-formats.ts');
  const { ProbableDuplicateCounter } = await import('../../reports/duplicates/probable-duplicates.ts');
  const counters = newCounters();
  const copies = options.duplicates ? new ProbableDuplicateCounter(context.signal) : undefined;
  const onObjects = copies?.add.bind(copies);

  await withConnection(options, async (connection) => {
    const request = requestOf(await sourceOf(connection, sources, options), options);
    const workload = await withProgress({ label: 'Listing', counters, sizesOnly: true }, () =>
      measureWorkload(connection, { request, counters, concurrency, signal: context.signal, onNotice: say, onObjects }),
    );
    const kmsShare = await sampleKmsShare(connection, request.bucket, workload.sample);
    const assumptions = { ...pace, crossRegion, kmsShare };
    await context.output.write(estimateFormats[options.format](workload, assumptions, await copies?.total()));
  }).finally(() => copies?.close());
  return ExitCode.done;
}
