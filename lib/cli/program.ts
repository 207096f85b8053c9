// Everything imported from here loads before `--help` can answer. Commands load the engine inside their actions.
import { Command, type ParseOptionsResult } from 'commander';
import packageJson from '../../package.json' with { type: 'json' };
import { registerBackfill } from './commands/backfill.ts';
import { registerCompare } from './commands/compare.ts';
import { registerCp } from './commands/cp.ts';
import { registerDupes } from './commands/dupes/command.ts';
import { registerEstimate } from './commands/estimate.ts';
import { registerExport } from './commands/export.ts';
import { registerHash } from './commands/hash.ts';
import { registerList } from './commands/list.ts';
import { registerLoad } from './commands/load.ts';
import { registerMeta } from './commands/meta.ts';
import { registerPrune } from './commands/prune/command.ts';
import { registerRm } from './commands/rm/command.ts';
import { registerStart } from './commands/start.ts';
import { registerStatus } from './commands/status.ts';
import { registerUpload } from './commands/upload.ts';
import { registerUsage } from './commands/usage.ts';
import { examples } from './options/help.ts';
import { withoutSecrets } from './output/messages.ts';
import { ExitCode } from './run-command.ts';

const COMMANDS = {
  Scanning: [registerEstimate, registerHash, registerStart, registerStatus],
  'Using a scan': [registerDupes, registerCompare, registerPrune, registerLoad, registerBackfill, registerExport],
  'Other work on buckets': [registerList, registerUsage, registerMeta, registerCp, registerUpload, registerRm],
};

const EXIT_CODES = `
Exit codes:
  0    done
  1    failed
  2    wrong usage or a refusal; nothing was touched
  3    finished, but some objects were not done
  4    contents differ
  130  interrupted`;

/**
 * Matches a long flag, or a single letter as other tools have. A dash alone is standard input, and `-old` may be a key.
 */
const FLAG = /^(--[a-z]|-[a-z]$)/i;

/** Commander gives an option the next word whatever it is, so an unset variable would make `--dry-run` a value. */
class StrictCommand extends Command {
  override createCommand(name?: string): Command {
    return new StrictCommand(name);
  }

  override parseOptions(args: string[]): ParseOptionsResult {
    for (let at = 0; at < args.length && args[at] !== '--'; at++) {
      const flag = args[at];
      if (!this.options.some(({ long, required }) => required && long === flag)) continue;
      const value = args[++at] ?? '';
      if (FLAG.test(value)) {
        this.error(`error: ${flag} needs a value, and ${value} is a flag. If it is the value, write ${flag}=${value}.`);
      }
    }
    return super.parseOptions(args);
  }
}

export function createProgram(): Command {
  const program = new StrictCommand('bucketsum')
    .description('SHA-256 for every object in an S3 bucket, duplicates found, ready for PostgreSQL.')
    .version(packageJson.version)
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .configureOutput({ outputError: (message, write) => write(withoutSecrets(message)) })
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? ExitCode.done : ExitCode.usage))
    .addHelpText(
      'after',
      examples({
        'Hash a bucket into a folder': 'hash s3://photos --out scan',
        'See its duplicates': 'dupes scan',
        'Load the result into PostgreSQL': 'load scan --database-url postgres://localhost/app',
      }),
    )
    .addHelpText('after', EXIT_CODES);

  for (const [heading, registers] of Object.entries(COMMANDS)) {
    program.commandsGroup(`${heading}:`);
    for (const register of registers) register(program);
  }
  program.commandsGroup('Help:').helpCommand(true);
  for (const command of program.commands) command.showHelpAfterError(`See "bucketsum ${command.name()} --help".`);
  return program;
}
