import { type Command, Option } from 'commander';
import { formatOption, scansArgument } from '../../options/common.ts';
import { addConnectionOptions } from '../../options/connection.ts';
import { examples } from '../../options/help.ts';
import { byteSize, wholeNumber } from '../../options/values.ts';
import { runCommand } from '../../run-command.ts';
import type { DupesOptions } from './run.ts';

export function registerDupes(program: Command): void {
  const command = program
    .command('dupes')
    .summary('find the duplicates in one or several scans')
    .description('Print the groups of identical objects or folders, most reclaimable bytes first.')
    .addArgument(scansArgument())
    .option('--folders', 'find whole folders that are copies of each other')
    .addOption(formatOption(['table', 'jsonl', 'csv', 'html']))
    .addOption(
      new Option('--min-size <size>', 'leave out smaller objects or folders: 500, 10kB, 1.5GiB; 0 includes empty ones')
        .argParser(byteSize)
        .default(1),
    )
    .addOption(
      new Option('--limit <n>', 'maximum number of groups in the table (default: 20)').argParser(
        wholeNumber(0, 1_000_000_000),
      ),
    )
    .option('--allow-unfinished', 'read what an unfinished scan has so far')
    .addHelpText(
      'after',
      examples({
        'The largest groups, and what they cost': 'dupes scan',
        'Folders that are copies of each other': 'dupes scan --folders',
        'Across two buckets, as a page': 'dupes scan-a scan-b --format html > report.html',
        'Every large duplicate, for a spreadsheet': 'dupes scan --min-size 100MB --format csv > duplicates.csv',
      }),
    )
    .action((locations: string[], options: DupesOptions) =>
      runCommand(async (context) => (await import('./run.ts')).printDuplicates(locations, options, context)),
    );
  addConnectionOptions(command);
}
