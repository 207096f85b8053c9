import { RISKS } from '../../../bulk/prune/keeper-safety.ts';
import { makePlan, type PlanSummary } from '../../../bulk/prune/plan/make-plan.ts';
import { readPlan } from '../../../bulk/prune/plan/plan-file.ts';
import type { KeepRule } from '../../../bulk/prune/plan/rank-copies.ts';
import { openReferences } from '../../../bulk/prune/references/open-references.ts';
import { inTransaction } from '../../../postgres/database.ts';
import { type Naming, namingOf, parseReference, type Reference } from '../../../postgres/references/reference.ts';
import { inspectColumns, uniqueIndexFault } from '../../../postgres/references/referring-column.ts';
import { describeFreedSpace } from '../../../reports/cost/freed-space.ts';
import { checkBucketNames } from '../../../reports/duplicates/bucket-names.ts';
import { caveatsOf } from '../../../reports/duplicates/caveats.ts';
import type { Connection, ConnectionSettings } from '../../../s3/connection.ts';
import { openScan } from '../../../scan/open-scan.ts';
import { untilAborted } from '../../../support/abort.ts';
import { UsageError } from '../../../support/errors.ts';
import { countOf } from '../../../support/format.ts';
import { withLazyConnection } from '../../connection.ts';
import { commandLine } from '../../output/command-line.ts';
import { say, warn } from '../../output/messages.ts';
import { withProgress } from '../../output/progress.ts';
import { type CommandContext, ExitCode } from '../../run-command.ts';
import { amountOf } from '../../shared/deleting.ts';
import { ACCEPT_RISK } from './plan-input.ts';

export interface PrunePlanOptions extends ConnectionSettings {
  readonly out: string;
  readonly keep: KeepRule;
  readonly keepPrefix?: string[];
  readonly minSize: number;
  readonly offline?: boolean;
  readonly allowRiskierKeeper?: boolean;
  readonly reference?: string[];
  readonly databaseUrl?: string;
}

/** With a database, mistakes show before the plan is made, and keepers are chosen that fit each column's type. */
async function namingsOf(
  references: Reference[],
  databaseUrl: string | undefined,
  signal: AbortSignal,
): Promise<Naming[]> {
  if (references.length === 0 || !databaseUrl) return references.map((reference) => namingOf(reference, references));
  return inTransaction({ databaseUrl, signal }, (client) => inspectColumns(client, references));
}

function report(summary: PlanSummary, { out, reference }: PrunePlanOptions): void {
  const copies = (count: number): string => countOf(count, 'copy', 'copies');
  for (const prefix of summary.unusedPrefixes) warn(`--keep-prefix "${prefix}" protects nothing. Check its spelling.`);
  for (const [fault, count] of summary.unfit)
    warn(`Left out ${countOf(count, 'object')} unfit to be a keeper: ${fault}.`);
  for (const [risk, count] of summary.spared)
    warn(`Left out ${copies(count)}, as ${RISKS[risk]}. ${ACCEPT_RISK} plan, repoint and apply.`);
  if (summary.unreachable > 0)
    say(`Left out ${copies(summary.unreachable)}, as a reference could not name the keeper.`);
  if (summary.outOfScope > 0)
    say(`Left out ${countOf(summary.outOfScope, 'duplicate')} outside the key-prefix of every reference.`);
  if (summary.ownFiles > 0) say(`Left out ${countOf(summary.ownFiles, 'file')} of scans, reports or locks.`);
  const { removals, keepers, bytes, versionedBytes } = summary;
  say(`${out} would remove ${amountOf(removals, bytes)}.`);
  const totals = { copies: removals, keepers, versionedBytes, unversionedBytes: bytes - versionedBytes };
  for (const line of describeFreedSpace(totals, reference ? ['plan', 'repoint', 'apply'] : ['plan', 'apply']))
    say(line);
}

/** Runs the check of references that `repoint` and `apply` will run. A fault is only a warning here. */
async function referencesHold(
  connection: Connection,
  path: string,
  databaseUrl: string,
  signal: AbortSignal,
): Promise<boolean> {
  const plan = await readPlan(path, signal);
  try {
    if (plan.header.formatVersion === 1) return true;
    const { columns } = await openReferences(connection, plan, plan.header, { databaseUrl, signal, onNotice: warn });
    const unique = columns.filter(({ uniqueIndex }) => uniqueIndex);
    for (const column of unique) warn(uniqueIndexFault(column));
    return unique.length === 0;
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    warn(`${path} cannot be used yet. ${error.message}`);
    return false;
  } finally {
    await plan.lines.close();
  }
}

function sayNextStep({ out, reference }: PrunePlanOptions): void {
  const next = commandLine(['bucketsum', 'prune', reference ? 'repoint' : 'apply', out], { dryRun: true });
  const lead = reference
    ? 'Read it'
    : 'If database rows name these objects, plan again with --reference. Otherwise read it';
  say(`${lead}, and then run: ${next}`);
}

export function writePlan(locations: string[], options: PrunePlanOptions, context: CommandContext): Promise<ExitCode> {
  const { out, keep, keepPrefix: keepPrefixes = [], minSize, allowRiskierKeeper, databaseUrl } = options;
  const { signal } = context;
  const given = [...new Set(options.reference)].map(parseReference);
  context.whenInterrupted(() => 'No plan was written.');
  return withLazyConnection(options, async (connect) => {
    const scans = await untilAborted(Promise.all(locations.map((location) => openScan(location, connect))), signal);
    for (const warning of await untilAborted(checkBucketNames(scans), signal)) warn(warning);
    const references = await namingsOf(given, databaseUrl, signal);
    const connection = options.offline ? undefined : await connect();
    const progress = { objects: 0 };
    const choice = { keep, keepPrefixes, minSize, allowRiskierKeeper, references };
    const summary = await withProgress({ label: 'Planning', counters: progress }, () =>
      makePlan(scans, out, { ...choice, connection, progress, signal, onWarning: warn }),
    );
    for (const caveat of caveatsOf(scans)) warn(caveat);
    report(summary, options);
    if (summary.removals === 0) return ExitCode.done;
    context.whenInterrupted(() => `${out} was written.`);
    const canCheck = connection && databaseUrl && given.length > 0;
    if (!canCheck || (await referencesHold(connection, out, databaseUrl, signal))) sayNextStep(options);
    return ExitCode.done;
  });
}
