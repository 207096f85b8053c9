import type { Command } from 'commander';
import { DEFAULT_TRANSFER_CONCURRENCY } from '../../bulk/transfer/transfer.ts';
import type { ConnectionSettings } from '../../s3/connection.ts';
import { asFolder, formatS3Uri, parseS3Uri } from '../../s3/s3-uri.ts';
import { UsageError } from '../../support/errors.ts';
import { withConnection } from '../connection.ts';
import { addConnectionOptions, addEncryptionOptions } from '../options/connection.ts';
import { examples } from '../options/help.ts';
import { addSourceOptions, nothingIn, type SourceOptions, sourceOf } from '../options/source.ts';
import { say } from '../output/messages.ts';
import { type CommandContext, type ExitCode, runCommand } from '../run-command.ts';
import { addTransferOptions, runTransfer, type Transfer, type TransferFlags } from '../shared/transfers.ts';

interface CpOptions extends ConnectionSettings, SourceOptions, TransferFlags {
  readonly includeInfrequentAccess?: boolean;
}

/** One page leads to a thousand copies, so these keep the listing ahead. More would only fill memory. */
const LISTING_CONCURRENCY = 16;

export function registerCp(program: Command): void {
  const command = program
    .command('cp')
    .summary('copy a folder inside S3')
    .description("Copy a folder's objects, with their metadata and tags, without downloading them.")
    .argument('<source>', 's3://BUCKET or s3://BUCKET/FOLDER; logs means logs/')
    .argument('<destination>', "the folder to copy the source's contents into")
    .option('--include-infrequent-access', 'copy the storage classes that charge for retrieval')
    .addHelpText(
      'after',
      examples({
        'A folder, into another bucket': 'cp s3://photos/2026 s3://backup/photos/2026',
        'Only what is not there yet': 'cp s3://photos s3://backup/photos --skip-existing',
        'See what a filter would copy': "cp s3://photos s3://raw --include '*.cr3' --dry-run",
      }),
    )
    .action((from: string, to: string, options: CpOptions) => runCommand((context) => cp(from, to, options, context)));
  addTransferOptions(command, "of the copies (default: each source's own)");
  addConnectionOptions(addEncryptionOptions(addSourceOptions(command)));
}

async function cp(from: string, to: string, options: CpOptions, context: CommandContext): Promise<ExitCode> {
  if ([from, to].some((place) => /^[./]/.test(place))) {
    throw new UsageError('cp copies inside S3, and does not download. For a local folder, use "bucketsum upload".');
  }
  const [named, destination] = [parseS3Uri(from), parseS3Uri(to)];
  const source = asFolder(named);
  const { concurrency = DEFAULT_TRANSFER_CONCURRENCY, includeInfrequentAccess } = options;
  const { signal } = context;
  const { refuseNonFolder } = await import('../shared/non-folder.ts');
  const { copyObjects } = await import('../../bulk/copy/copy-objects.ts');
  const { limitRequests } = await import('../../bulk/transfer/run-tasks.ts');
  const { entriesOf } = await import('../../sources/open-source.ts');

  return withConnection(options, async (unlimited) => {
    // The listing shares the limit with the copies.
    const connection = limitRequests(unlimited, concurrency);
    const spec = await sourceOf(connection, [formatS3Uri(source.bucket, source.prefix)], options);
    const listing = { concurrency: Math.min(concurrency, LISTING_CONCURRENCY), isChanging: true };
    const entries = entriesOf(connection, spec, { ...listing, signal, onNotice: say });
    const transfer: Transfer = {
      words: { doing: 'Copying', did: 'Copied', wouldDo: 'Would copy', noun: 'object' },
      destination,
      locate: (key) => formatS3Uri(source.bucket, key),
      start: (shared) =>
        copyObjects(connection, entries, {
          ...shared,
          source,
          includeInfrequentAccess,
          isFromInventory: Boolean(spec.inventory),
        }),
      async explainEmpty(): Promise<string> {
        await refuseNonFolder(connection, named, 'cp copies folders. To copy', signal);
        return nothingIn([spec]);
      },
    };
    return runTransfer(transfer, options, context);
  });
}
