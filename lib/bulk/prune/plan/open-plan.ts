import { compareKeys } from '../../../keys/order.ts';
import type { ObjectPath } from '../../../postgres/references/reference.ts';
import { currentObjects } from '../../../reports/duplicates/current-objects.ts';
import { formatS3Uri } from '../../../s3/s3-uri.ts';
import type { HashedRow } from '../../../scan/format/rows.ts';
import { readCompleteScan, type Scan } from '../../../scan/open-scan.ts';
import { objectsHashedBy, refuseOtherStore } from '../../../scan/same-store.ts';
import { type Connect, openStore } from '../../../scan/store/open-store.ts';
import { externalSort } from '../../../support/external-sort.ts';
import { type Plan, readPlan } from './plan-file.ts';
import { type Copy, faultAt } from './plan-format.ts';

interface CheckOptions {
  /** Whether to lock the buckets. Without the lock, two bucket names may mean one bucket. */
  readonly lock: boolean;
  /** Compare the objects' bytes, even if the scans are at hand. */
  readonly reread: boolean;
  readonly signal: AbortSignal;
}

/** A plan that has passed every check, with the safeguards that applying it still needs. */
export interface CheckedPlan extends Plan, Pick<CheckOptions, 'lock' | 'reread'> {}

/** Refuses a plan that could remove the last copy of anything. The caller closes `lines`. */
export async function openPlan(path: string, connect: Connect, options: CheckOptions): Promise<CheckedPlan> {
  const { lock, reread, signal } = options;
  const plan = await readPlan(path, signal);
  try {
    await checkRoles(plan, lock, signal);
    // With `reread`, a scan that is damaged must not stand in the way.
    const found = await scansOf(plan, connect).catch((error: unknown) => (reread ? undefined : Promise.reject(error)));
    const scans = reread ? undefined : found;
    for (const scan of scans ?? []) await scan.verify();
    if (scans) await checkAgainstScans(plan, scans, signal);
    for (const scan of found ?? []) {
      await refuseOtherStore(await connect(), {
        scan: { ...scan.manifest, location: scan.location },
        seen: () => objectsHashedBy(scan),
        ignoresMissing: true,
        advice: 'Apply the plan at the first endpoint, or scan this store and plan again.',
        signal,
      });
    }
    return { ...plan, lock, reread: !scans };
  } catch (error) {
    await plan.lines.close();
    throw error;
  }
}

// The checks below find faults that no single line shows. They sort the plan's objects on disk, so memory stays flat.

/** What one line of the plan says about one object. */
interface PlannedObject extends Copy {
  readonly line: number;
  readonly isRemoved: boolean;
  readonly size: number;
  readonly sha256: string;
}

type Order = (a: ObjectPath, b: ObjectPath) => number;

const byKey: Order = (a, b) => compareKeys(a.key, b.key);
const byPath: Order = (a, b) => compareKeys(a.bucket, b.bucket) || byKey(a, b);

async function* plannedObjectsOf({ lines }: Plan): AsyncGenerator<PlannedObject[]> {
  for await (const batch of lines.read()) {
    yield batch.flatMap(({ remove, keep, ...shared }) => [
      { ...remove, ...shared, isRemoved: true },
      { ...keep, ...shared, isRemoved: false },
    ]);
  }
}

function conflictOf(first: PlannedObject, second: PlannedObject): string | undefined {
  if (!first.isRemoved && !second.isRemoved) return undefined;
  const uri = formatS3Uri(second.bucket, second.key);
  if (first.bucket !== second.bucket) {
    if (first.isRemoved === second.isRemoved) return undefined;
    const other = `${formatS3Uri(first.bucket, first.key)} of line ${first.line}`;
    return `Only the lock can show that ${uri} is not ${other} under another name. Apply the plan with the lock.`;
  }
  if (first.line === second.line) return `${uri} is its own keeper. Drop the line.`;
  const role = ({ isRemoved }: PlannedObject): string => (isRemoved ? 'removed' : 'a keeper');
  return `${uri} is ${role(second)} here and ${role(first)} on line ${first.line}. Change or drop one of them.`;
}

/** Checks that no keeper is removed, which rules out chains and cycles, and that nothing is removed twice. */
async function checkRoles(plan: Plan, bucketsAreDistinct: boolean, signal: AbortSignal): Promise<void> {
  const compare = bucketsAreDistinct ? byPath : byKey;
  let previous: PlannedObject | undefined;
  for await (const objects of externalSort<PlannedObject>(plannedObjectsOf(plan), { compare, signal })) {
    for (const planned of objects) {
      const conflict = previous && compare(previous, planned) === 0 && conflictOf(previous, planned);
      if (conflict) throw faultAt(plan.path, planned.line, conflict);
      previous = planned;
    }
  }
}

/** Returns the scans that the plan was made from, or undefined if one is gone or has been replaced. */
async function scansOf({ header }: Plan, connect: Connect): Promise<Scan[] | undefined> {
  const scans: Scan[] = [];
  for (const { location, finishedAt } of header.scans) {
    const { results } = await openStore(location, connect);
    const scan = await readCompleteScan(results);
    if (scan?.manifest.finishedAt !== finishedAt) return undefined;
    scans.push(scan);
  }
  return scans.length > 0 ? scans : undefined;
}

async function* rowsOf(
  { ownFiles }: Plan,
  scans: readonly Scan[],
  signal: AbortSignal,
): AsyncGenerator<HashedRow & ObjectPath, undefined> {
  for await (const { bucket, rows } of currentObjects(scans)) {
    signal.throwIfAborted();
    for (const { key } of rows) ownFiles.note(bucket, key);
    for (const row of rows) yield { bucket, ...row };
  }
}

function differenceOf(planned: PlannedObject, row: (HashedRow & ObjectPath) | undefined): string | undefined {
  if (!row || byPath(planned, row) !== 0) return 'no digest';
  const field = (['sha256', 'size', 'etag', 'versionId'] as const).find((name) => (planned[name] ?? '') !== row[name]);
  return field && `another ${field}`;
}

/** Checks that the scans have both objects of each line, with that line's digest. The plan alone is never trusted. */
async function checkAgainstScans(plan: Plan, scans: readonly Scan[], signal: AbortSignal): Promise<void> {
  const rows = rowsOf(plan, scans, signal);
  try {
    let { value: row } = await rows.next();
    for await (const objects of externalSort<PlannedObject>(plannedObjectsOf(plan), { compare: byPath, signal })) {
      for (const planned of objects) {
        while (row && byPath(row, planned) < 0) row = (await rows.next()).value;
        const difference = differenceOf(planned, row);
        if (!difference) continue;
        const fault = `The scan has ${difference} for ${formatS3Uri(planned.bucket, planned.key)}.`;
        throw faultAt(plan.path, planned.line, `${fault} Drop the line, or compare the objects anew with --reread.`);
      }
    }
    // The remaining rows are read too, because a manifest is only recognized by its scan's parts, which sort after it.
    for await (const _ of rows);
  } finally {
    await rows.return(undefined);
  }
}
