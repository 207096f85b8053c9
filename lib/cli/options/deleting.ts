import type { Command } from 'commander';
import { wholeNumber } from './values.ts';

export interface DeletingOptions {
  readonly dryRun?: boolean;
  readonly yes?: boolean;
  readonly rate?: number;
}

/** Adds the flags of a command that deletes. */
export function addDeletingOptions(command: Command): Command {
  return command
    .option('--dry-run', 'show what would go, and delete nothing')
    .option('--yes', 'do not ask first')
    .option('--rate <n>', 'the most objects a second', wholeNumber(1, 1_000_000));
}
