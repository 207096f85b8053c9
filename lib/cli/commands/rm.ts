import { type Command, Option } from 'commander';
import type { RmOptions } from '../deleting/remove-folders.ts';
import { examples } from '../help.ts';
import { addConnectionOptions } from '../options/connection.ts';
import { addDeletingOptions } from '../options/deleting.ts';
import { addSourceOptions } from '../options/source.ts';
import { wholeNumber } from '../options/values.ts';
import { runCommand } from '../run-command.ts';

export function registerRm(program: Command): void {
  const command = program
    .command('rm')
    .summary('delete a folder, 1,000 objects a request')
    .description('Delete the objects in a folder. "logs" means "logs/", so "logs-old/" stays.')
    .argument('[folder...]', 's3://BUCKET/FOLDER, all in one bucket');
  addDeletingOptions(command)
    .option('--whole-bucket', "allow a bucket's root as the folder")
    .addOption(
      new Option('--max-objects <n>', 'delete nothing if more than this many would go').argParser(
        wholeNumber(0, Number.MAX_SAFE_INTEGER),
      ),
    )
    .addHelpText(
      'after',
      examples({
        'See what would go': 'rm s3://photos/tmp --dry-run',
        'Old logs, unless there are suspiciously many': 'rm s3://app/logs --older-than 90d --max-objects 500000 --yes',
      }),
    )
    .action((folders: string[], options: RmOptions) =>
      runCommand(async (context) =>
        (await import('../deleting/remove-folders.ts')).removeFolders(folders, options, context),
      ),
    );
  addConnectionOptions(addSourceOptions(command));
}
