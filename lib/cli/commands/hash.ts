import { availableParallelism } from 'node:os';
import type { Command } from 'commander';
import type { ConnectionSettings } from '../../s3/connection.ts';
import type { ReadingOptions } from '../../scan/scan-request.ts';
import { countOf, formatBytes, formatDuration } from '../../support/format.ts';
import { newCounters } from '../../support/progress.ts';
import { connectionOptions, withConnection } from '../connection.ts';
import { addConnectionOptions, addEncryptionOptions } from '../options/connection.ts';
import { examples } from '../options/help.ts';
import {
  addReadingOptions,
  addSourceOptions,
  nothingIn,
  requestOf,
  type SourceOptions,
  sourceArgument,
  sourceOf,
} from '../options/source.ts';
import { nonEmpty, wholeNumber } from '../options/values.ts';
import { say } from '../output/messages.ts';
import { withProgress } from '../output/progress.ts';
import { type CommandContext, type ExitCode, runCommand } from '../run-command.ts';
import { judgeScan } from '../shared/scan-input.ts';

interface HashOptions extends ConnectionSettings, SourceOptions, ReadingOptions {
  readonly out: string;
  readonly threads?: number;
  readonly maxReadsPerSecond?: number;
}

export function registerHash(program: Command): void {
  const command = program
    .command('hash')
    .summary('compute the SHA-256 of every object, on this machine')
    .description(
      'Read every object of the sources, all in one bucket, and write a scan. The same command resumes an unfinished one.',
    )
    .addArgument(sourceArgument())
    .requiredOption('--out <scan>', 'where to write the scan: a folder, or s3://BUCKET/PREFIX (required)', nonEmpty)
    .option('--threads <n>', 'maximum number of hashing threads (default: up to one per core)', wholeNumber(1, 1024))
    .option(
      '--max-reads-per-second <n>',
      'leave the rest of what the bucket can serve to others (default: no limit)',
      wholeNumber(0, 1e6),
    )
    .addHelpText(
      'after',
      examples({
        'A whole bucket, into a folder': 'hash s3://photos --out scan',
        'Again, reading only what has changed': 'hash s3://photos --since scan --out scan-2',
        'The same, and check a tenth of the rest': 'hash s3://photos --since scan --reread 10 --out scan-2',
        'The keys that your table names': 'hash s3://photos --keys keys.csv --out scan',
        'Two prefixes, into S3': 'hash s3://photos/2025/ s3://photos/2026/ --out s3://results/scans/recent',
      }),
    )
    .action((sources: string[], options: HashOptions) => runCommand((context) => hash(sources, options, context)));
  addConnectionOptions(addEncryptionOptions(addReadingOptions(addSourceOptions(command))));
}

async function hash(sources: string[], options: HashOptions, context: CommandContext): Promise<ExitCode> {
  const { signal } = context;
  const { maxReadsPerSecond } = options;
  const counters = newCounters();
  const began = performance.now();
  context.whenInterrupted(
    () => `Got through ${countOf(counters.objects, 'object')}. The same command resumes the scan.`,
  );

  const { scanInto } = await import('../../scan/scan-into.ts');
  const scan = await withConnection(options, async (connection) => {
    const request = requestOf(await sourceOf(connection, sources, options), options);
    const workerPool = { threads: options.threads ?? availableParallelism(), connection: connectionOptions(options) };
    return withProgress({ label: 'Hashing', counters }, () =>
      scanInto(options.out, { connection, request, counters, workerPool, maxReadsPerSecond, signal, onNotice: say }),
    );
  });

  const { objects, hashed, bytes, bytesRead } = scan.manifest;
  const read = bytesRead < bytes ? ` (${formatBytes(bytesRead)} read)` : '';
  const contents = `${countOf(hashed, 'digest')} for ${formatBytes(bytes)}${read}`;
  if (scan.wasComplete) {
    say(`${scan.location} is complete already, with ${contents}. To scan again, choose a new --out.`);
  } else if (objects === 0) say(nothingIn([scan.manifest.request]));
  else say(`Wrote ${contents} to ${scan.location} in ${formatDuration(performance.now() - began)}.`);
  return judgeScan(scan);
}
