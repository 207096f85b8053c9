import type { Command } from 'commander';
import type { CompareSettings, Comparison } from '../../reports/comparison/compare.ts';
import { type ComparisonFormat, comparisonFormats } from '../../reports/comparison/comparison-formats.ts';
import type { Globs } from '../../reports/comparison/selection.ts';
import type { Totals } from '../../reports/comparison/totals.ts';
import type { ConnectionSettings } from '../../s3/connection.ts';
import { newCounters } from '../../support/progress.ts';
import { withLazyConnection } from '../connection.ts';
import { formatOption } from '../options/common.ts';
import { addConnectionOptions } from '../options/connection.ts';
import { examples } from '../options/help.ts';
import { filterOf } from '../options/source.ts';
import { collect, nonEmpty } from '../options/values.ts';
import { say, warn } from '../output/messages.ts';
import { type ShownProgress, withProgress } from '../output/progress.ts';
import { type Output, OutputClosed } from '../output/stdout.ts';
import { type CommandContext, ExitCode, runCommand } from '../run-command.ts';

interface CompareOptions extends ConnectionSettings, Omit<CompareSettings, 'filter'>, Globs {
  readonly format: keyof typeof comparisonFormats;
}

export function registerCompare(program: Command): void {
  const command = program
    .command('compare')
    .summary('prove that a copy is whole, or show how it differs')
    .description(
      'Compare two scans, local folders or checksum lists by name and SHA-256. ' +
        'The exit code is 0 if they are the same, 4 if they differ, and otherwise 3 if some names could not be compared.',
    )
    .argument('<a>', 'a complete scan, a local folder, or a list from sha256sum, BagIt or hashdeep', nonEmpty)
    .argument('<b>', 'another of these', nonEmpty)
    .option('--prefix-a <prefix>', 'compare only the names in A that start with this, and cut it off')
    .option('--prefix-b <prefix>', 'the same for B')
    .option('--include <glob>', "only names that match, such as '*.pdf' or 'logs/**'; repeatable", collect)
    .option('--exclude <glob>', 'leave out names that match, on both sides; repeatable', collect)
    .option('--all', 'also print the names that are the same')
    .addOption(formatOption(Object.keys(comparisonFormats)))
    .option('--follow-symlinks', 'in a local folder, read what symbolic links point to')
    .option('--list-encoding <name>', 'the encoding of a list that is not in Unicode, such as windows-1252', nonEmpty)
    .addHelpText(
      'after',
      examples({
        'A bucket and its backup, after "hash" has scanned both': 'compare scan backup-scan --prefix-b 2026/',
        'A local folder and its upload': 'compare ./photos scan --prefix-b photos/',
        'A delivery and its checksums, for a spreadsheet': 'compare SHA256SUMS scan --format csv > differences.csv',
      }),
    )
    .action((a: string, b: string, options: CompareOptions) =>
      runCommand((context) => compareSides([a, b], options, context)),
    );
  addConnectionOptions(command);
}

function compareSides(
  locations: [string, string],
  options: CompareOptions,
  context: CommandContext,
): Promise<ExitCode> {
  const { signal, output, whenInterrupted } = context;
  whenInterrupted(() => 'The comparison is incomplete.');
  return withLazyConnection(options, async (connect) => {
    const { compare } = await import('../../reports/comparison/compare.ts');
    const counters = newCounters();
    const shown = (): ShownProgress => ({ objects: counters.objects, bytes: counters.bytes || undefined });
    const comparison = await withProgress({ label: 'Comparing', counters: shown }, () =>
      compare(locations, { ...options, filter: filterOf(options) }, { connect, counters, signal, onWarning: warn }),
    );
    const { descriptions, totals } = comparison;
    say(`A is ${descriptions[0]}.`);
    say(`B is ${descriptions[1]}.`);
    await print(comparison, comparisonFormats[options.format], output).finally(comparison.close);
    for (const warning of totals.warnings()) warn(warning);
    const exitCode = exitCodeOf(totals);
    say(`${VERDICTS[exitCode]} ${totals.describe()}`);
    return exitCode;
  });
}

async function print(comparison: Comparison, { header, line }: ComparisonFormat, output: Output): Promise<void> {
  try {
    await output.write(header);
    for await (const results of comparison.results()) await output.write(results.map(line).join(''));
    await output.flush();
  } catch (error) {
    // Other commands end with 0 when `head` closes their pipe. Here that would say that the copy is whole.
    if (!(error instanceof OutputClosed)) throw error;
  }
}

const VERDICTS = {
  [ExitCode.done]: 'A and B are the same.',
  [ExitCode.partial]: 'No difference was found, but not every name could be compared.',
  [ExitCode.differ]: 'A and B differ.',
};

function exitCodeOf({ differences, counts }: Totals): keyof typeof VERDICTS {
  if (differences > 0) return ExitCode.differ;
  return counts.unknown > 0 ? ExitCode.partial : ExitCode.done;
}
