// Two plans may each keep what the other removes. So an apply writes a marker into each of its buckets, and then
// looks for others: of two that overlap, at least one sees the other. That needs no conditional write.
import { randomUUID } from 'node:crypto';
import { listSerially } from '../../listing/cursor.ts';
import type { Connection } from '../../s3/connection.ts';
import { VERSION_ID } from '../../s3/object-fields.ts';
import { deleteObject } from '../../s3/operations/delete-object.ts';
import { putObject } from '../../s3/operations/put-object.ts';
import { S3Error } from '../../s3/s3-error.ts';
import { formatS3Uri } from '../../s3/s3-uri.ts';
import { messageOf, UsageError } from '../../support/errors.ts';
import type { Plan } from './plan/plan-file.ts';

/** All releases must agree on this folder, and on the marker's name, which is FINGERPRINT.RUN.INDEX. */
const LOCK_FOLDER = '.bucketsum-locks/';

interface LockMarker {
  readonly bucket: string;
  readonly key: string;
  versionId?: string;
}

export interface LockOptions {
  readonly signal: AbortSignal;
  readonly onNotice: (message: string) => void;
  /** The flags that a suggested command needs to reach the same store. Each has a space before it. */
  readonly connectionFlags?: string;
}

function howToClear(bucket: string, { connectionFlags = '' }: LockOptions): string {
  return `If no apply is running, clear it: bucketsum rm ${formatS3Uri(bucket, LOCK_FOLDER)} --yes${connectionFlags}`;
}

async function placeLock(connection: Connection, marker: LockMarker): Promise<void> {
  const { bucket, key } = marker;
  try {
    const { head } = await putObject(connection, { bucket, key }, Buffer.alloc(0));
    marker.versionId = head.get(VERSION_ID);
  } catch (cause) {
    if (!(cause instanceof S3Error) || (cause.kind !== 'denied' && cause.kind !== 'rejected')) throw cause;
    const advice = `Allow s3:PutObject on ${LOCK_FOLDER}*, or make sure that no other apply runs and use --no-lock.`;
    throw new UsageError(`Cannot lock s3://${bucket} (${cause.code}). ${advice}`, { cause });
  }
}

async function removeLock(connection: Connection, { bucket, key, versionId }: LockMarker): Promise<void> {
  const remove = (id?: string): Promise<unknown> => deleteObject(connection, { bucket }, { key, versionId: id });
  // Deleting the version leaves no trace, but takes a permission of its own.
  await (versionId ? remove(versionId).catch(() => remove()) : remove());
}

async function* markersIn({ reader }: Connection, bucket: string, signal: AbortSignal): AsyncGenerator<string> {
  for await (const { key } of listSerially(reader, { bucket, prefix: LOCK_FOLDER, after: '' }, signal)) {
    if (key !== LOCK_FOLDER) yield key;
  }
}

async function refuseOthers(
  connection: Connection,
  { bucket, key }: LockMarker,
  own: { readonly markers: readonly LockMarker[]; readonly planPrefix: string },
  options: LockOptions,
): Promise<void> {
  const { signal, onNotice } = options;
  let isListed = false;
  for await (const found of markersIn(connection, bucket, signal)) {
    const alias = own.markers.find((marker) => marker.key === found)?.bucket;
    const lock = formatS3Uri(bucket, found);
    if (found === key) isListed = true;
    else if (alias) {
      throw new UsageError(`s3://${bucket} and s3://${alias} lead to the same objects. Plan with only one of them.`);
    } else if (found.startsWith(own.planPrefix)) {
      // Applies of one plan agree on what stays.
      onNotice(`${lock} is from another apply of this plan, and blocks other plans. ${howToClear(bucket, options)}`);
    } else
      throw new UsageError(`Another plan is being applied, says ${lock}. Wait for it. ${howToClear(bucket, options)}`);
  }
  if (isListed) return;
  const advice = 'Make sure that no other apply runs, and use --no-lock.';
  throw new UsageError(`Cannot lock s3://${bucket}: its listing does not show a new object at once. ${advice}`);
}

/**
 * Runs `work` while no other plan is being applied to these buckets. It also proves that no two of them are aliases.
 */
export async function withBucketLocks(
  connection: Connection,
  plan: Plan,
  options: LockOptions,
  work: () => Promise<void>,
): Promise<void> {
  const planPrefix = `${LOCK_FOLDER}${plan.fingerprint}.`;
  const run = randomUUID();
  const markers: LockMarker[] = [];
  try {
    for (const bucket of plan.buckets.keys()) {
      const marker = { bucket, key: `${planPrefix}${run}.${markers.length}` };
      markers.push(marker);
      await placeLock(connection, marker).catch((error: unknown) => {
        if (error instanceof UsageError) markers.pop();
        throw error;
      });
    }
    for (const marker of markers) await refuseOthers(connection, marker, { markers, planPrefix }, options);
    await work();
  } finally {
    for (const marker of markers) {
      await removeLock(connection, marker).catch((error: unknown) =>
        options.onNotice(`A lock may be left behind. ${messageOf(error)} ${howToClear(marker.bucket, options)}`),
      );
    }
  }
}
