import { resolve } from 'node:path';
import type { Connection } from '../../s3/connection.ts';
import { isS3Uri } from '../../s3/s3-uri.ts';
import type { Scan } from '../../scan/open-scan.ts';
import { faultOfKeeper } from './keeper.ts';
import { createPlanFile } from './plan-file.ts';
import { type Copy, isUnder, jsonLine, PLAN_FORMAT, PLAN_VERSION, type PlanHeader } from './plan-format.ts';
import { type KeepRule, type RankedCopy, rankCopies } from './rank-copies.ts';

export interface PlanOptions {
  readonly keep: KeepRule;
  readonly keepPrefixes: readonly string[];
  readonly minSize: number;
  /** Asks S3 whether each keeper can be read. Without it, the scans are taken at their word. */
  readonly connection?: Connection;
  readonly progress?: { objects: number };
  readonly signal: AbortSignal;
}

export interface PlanSummary {
  removals: number;
  bytes: number;
  /** Objects that would have been keepers, by what is wrong with them. They are left out of the plan. */
  readonly unfit: Map<string, number>;
  /** Protected prefixes under which nothing was found: probably misspelt. */
  readonly unusedPrefixes: Set<string>;
}

function headerOf(scans: readonly Scan[], { keep, keepPrefixes }: PlanOptions): PlanHeader {
  return {
    format: PLAN_FORMAT,
    formatVersion: PLAN_VERSION,
    createdAt: new Date().toISOString(),
    keep,
    keepPrefixes: [...keepPrefixes],
    scans: scans.map(({ location, manifest }) => ({
      location: isS3Uri(location) ? location : resolve(location),
      finishedAt: manifest.finishedAt,
    })),
  };
}

function byGroup(copies: readonly RankedCopy[]): [number, RankedCopy[]][] {
  const groups = new Map<number, RankedCopy[]>();
  for (const copy of copies) {
    if (!groups.get(copy.group)?.push(copy)) groups.set(copy.group, [copy]);
  }
  return [...groups];
}

/** Plans consecutive copies of one group, whose keeper may be known from the stretch before. */
async function planStretch(
  copies: readonly RankedCopy[],
  known: Copy | undefined,
  { connection, signal }: PlanOptions,
  summary: PlanSummary,
): Promise<{ keeper: Copy | undefined; text: string }> {
  let keeper = known;
  let text = '';
  for (const { copy, size, sha256, isProtected } of copies) {
    if (!keeper) {
      const fault = connection && (await faultOfKeeper(connection, copy, size, signal));
      if (fault) summary.unfit.set(fault, (summary.unfit.get(fault) ?? 0) + 1);
      else keeper = copy;
    } else if (!isProtected) {
      text += jsonLine({ remove: copy, keep: keeper, size, sha256 });
      summary.removals++;
      summary.bytes += size;
    }
  }
  return { keeper, text };
}

async function* planText(scans: readonly Scan[], options: PlanOptions, summary: PlanSummary): AsyncGenerator<string> {
  const isProtected = (bucket: string, key: string): boolean => {
    const prefixes = options.keepPrefixes.filter((prefix) => isUnder(prefix, bucket, key));
    for (const prefix of prefixes) summary.unusedPrefixes.delete(prefix);
    return prefixes.length > 0;
  };
  // The search for duplicates checks the parts, but has no need to read these.
  for (const scan of scans) for await (const _ of scan.readFiles('unhashed')) options.signal.throwIfAborted();
  yield jsonLine(headerOf(scans, options));
  let last: { group: number; keeper: Copy | undefined } | undefined;
  for await (const ranked of rankCopies(scans, { ...options, isProtected })) {
    const stretches = await Promise.all(
      byGroup(ranked).map(async ([group, copies]) => {
        const known = last?.group === group ? last.keeper : undefined;
        return { group, ...(await planStretch(copies, known, options, summary)) };
      }),
    );
    last = stretches.at(-1) ?? last;
    yield stretches.map(({ text }) => text).join('');
  }
}

/** Writes a plan that leaves one copy of each group of duplicates, and every protected one. */
export async function makePlan(scans: readonly Scan[], path: string, options: PlanOptions): Promise<PlanSummary> {
  const summary = { removals: 0, bytes: 0, unfit: new Map(), unusedPrefixes: new Set(options.keepPrefixes) };
  await createPlanFile(path, planText(scans, options, summary));
  return summary;
}
