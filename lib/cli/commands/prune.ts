import { type Command, Option } from 'commander';
import { addDeletingOptions } from '../confirm.ts';
import { addConnectionOptions } from '../connection.ts';
import { examples } from '../help.ts';
import { byteSize, nonEmpty } from '../option-values.ts';
import type { PruneApplyOptions, PrunePlanOptions } from '../prune-run.ts';
import { runCommand } from '../run-command.ts';

function collect(text: string, earlier: string[] = []): string[] {
  return [...earlier, nonEmpty(text)];
}

function registerPlan(prune: Command): Command {
  return prune
    .command('plan')
    .summary('write a plan that you can read and edit')
    .description('Choose a keeper in each group of duplicates, and write one line for each copy to remove.')
    .argument('<scan...>', 'complete scans: folders, or s3://BUCKET/PREFIX', collect)
    .requiredOption('--out <file>', 'the plan, which must not exist yet', nonEmpty)
    .option('--keep-prefix <prefix>', 'never remove keys that start with this, and prefer them; repeatable', collect)
    .addOption(
      new Option('--keep <rule>', 'which copy stays').choices(['oldest', 'newest', 'shortest-key']).default('oldest'),
    )
    .addOption(new Option('--min-size <size>', 'leave out smaller objects').argParser(byteSize).default(1))
    .option('--offline', 'do not ask S3 whether each keeper can be read')
    .addHelpText(
      'after',
      examples({ 'Keep the originals': 'prune plan scan --keep-prefix originals/ --out plan.jsonl' }),
    )
    .action((scans: string[], options: PrunePlanOptions) =>
      runCommand(async (context) => (await import('../prune-run.ts')).writePlan(scans, options, context)),
    );
}

function registerApply(prune: Command): Command {
  const command = prune
    .command('apply')
    .summary('delete the copies in a plan')
    .description('Check a plan, then delete each copy that is unchanged and whose keeper is unchanged.')
    .argument('<file>', 'a plan', nonEmpty);
  return addDeletingOptions(command)
    .option('--log <file>', 'where to append what was done (default: FILE.log)', nonEmpty)
    .option('--reread', 'compare the objects by reading them, not through the scan')
    .option('--no-lock', 'write no lock to the buckets; you make sure that no other apply runs')
    .addHelpText(
      'after',
      examples({ Rehearse: 'prune apply plan.jsonl --dry-run', Delete: 'prune apply plan.jsonl --yes' }),
    )
    .action((file: string, options: PruneApplyOptions) =>
      runCommand(async (context) => (await import('../prune-run.ts')).applyPlanFile(file, options, context)),
    );
}

export function registerPrune(program: Command): void {
  const prune = program.command('prune').summary('remove duplicates: plan, then apply');
  prune.description('Remove duplicates in two steps, never the last copy.');
  prune.addHelpText(
    'after',
    examples({
      'Plan, keeping what is under originals/': 'prune plan scan --keep-prefix originals/ --out plan.jsonl',
      'Delete the copies in the plan': 'prune apply plan.jsonl',
    }),
  );
  for (const command of [registerPlan(prune), registerApply(prune)]) {
    addConnectionOptions(command).showHelpAfterError(`See "bucketsum prune ${command.name()} --help".`);
  }
}
