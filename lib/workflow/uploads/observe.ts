import type { ObjectHead, ObjectReader, ObjectVersion } from '../../s3/object-reader.ts';
import { S3Error } from '../../s3/s3-error.ts';
import { hashObject, isInterrupted, type PartialHash, unhashedRow } from '../../scan/engine/hash-object.ts';
import { isHashed } from '../../scan/format/rows.ts';
import { decideRead } from '../../scan/read-policy.ts';
import { mapConcurrently } from '../../support/concurrency.ts';
import { createResumableSha256 } from '../resumable-sha256.ts';
import type { ChangeNotice } from './messages.ts';

/** Larger objects are read after the small ones, with a resumable hash. */
const LARGE_BYTES = 16 * 1024 * 1024;
const PARALLEL = { small: 64, large: 8 };

export interface ObserveContext {
  readonly reader: ObjectReader;
  readonly includeInfrequentAccess: boolean;
  /** The signal aborts when the function's time is up. */
  readonly signal: AbortSignal;
}

/** A key, with all the notices that may refer to it. */
export interface ChangedKey {
  readonly bucket: string;
  readonly key: string;
  readonly notices: ChangeNotice[];
}

export type Observation =
  | { readonly state: 'hashed'; readonly sha256: string; readonly version: ObjectVersion }
  | { readonly state: 'absent' }
  /** The notices are about other versions than the current one, which has an event of its own. */
  | { readonly state: 'superseded' }
  | {
      /** `unhashable` is final, `failed` may succeed on a retry, and `paused` means that time ran out. */
      readonly state: 'unhashable' | 'failed' | 'paused';
      readonly reason: string;
      readonly detail: string;
      readonly version?: ObjectVersion;
      readonly partial?: PartialHash;
      /** This invocation hashed more of the object than the previous one. */
      readonly hasAdvanced?: boolean;
    };

const PAUSED = { state: 'paused', reason: 'unfinished', detail: 'time ran out' } as const;

function observationOfFailure(failure: unknown, { signal }: ObserveContext, key: string): Observation {
  if (signal.aborted) return PAUSED;
  if (!(failure instanceof S3Error)) throw failure;
  if (failure.kind === 'missing') return { state: 'absent' };
  const { reason, detail } = unhashedRow(key, failure);
  return { state: reason === 'error' ? 'failed' : 'unhashable', reason, detail };
}

function progressWith({ key, notices }: ChangedKey, { etag }: ObjectHead): PartialHash | undefined {
  const partials = notices.flatMap(({ partial }) => (partial?.etag === etag ? [{ ...partial, key }] : []));
  return partials.sort((a, b) => b.offset - a.offset)[0];
}

function isAboutAnotherVersion({ partial, expiry, restored }: ChangeNotice, { etag, versionId }: ObjectHead): boolean {
  if (partial) return partial.etag !== etag;
  if (restored?.versionId && versionId) return restored.versionId !== versionId;
  return expiry === true;
}

function withoutReading(context: ObserveContext, changed: ChangedKey, head: ObjectHead): Observation | undefined {
  if (head.sha256) return { state: 'hashed', sha256: head.sha256, version: head };
  if (changed.notices.every((notice) => isAboutAnotherVersion(notice, head))) return { state: 'superseded' };
  if (decideRead(head, context) === 'download') return undefined;
  const detail = `${head.storageClass} costs extra to read; includeInfrequentAccess includes it`;
  return { state: 'unhashable', reason: 'excluded', detail, version: head };
}

async function read({ reader, signal }: ObserveContext, changed: ChangedKey, head: ObjectHead): Promise<Observation> {
  const from = progressWith(changed, head);
  const resume = head.size > LARGE_BYTES ? { createHash: createResumableSha256, from } : undefined;
  const hashing = { reader, signal, bucket: changed.bucket, counters: { bytes: 0 } };
  const result = signal.aborted ? { partial: from } : await hashObject(hashing, { ...head, key: changed.key }, resume);
  if (isInterrupted(result)) {
    const { error, partial } = result;
    const hasAdvanced = partial?.state !== from?.state;
    if (error && !hasAdvanced) return { state: 'failed', reason: 'error', detail: error.code, version: head };
    return { ...PAUSED, ...(error && { detail: error.code }), version: head, partial, hasAdvanced };
  }
  if (isHashed(result)) return { state: 'hashed', sha256: result.sha256, version: result };
  if (result.reason === 'missing') return { state: 'absent' };
  return { state: 'unhashable', reason: result.reason, detail: result.detail, version: head };
}

/** Asks S3 for the present state of each key. */
export async function observe(
  context: ObserveContext,
  changedKeys: readonly ChangedKey[],
): Promise<Map<ChangedKey, Observation>> {
  const { reader, signal } = context;
  const observations = new Map<ChangedKey, Observation>();
  const large: { changed: ChangedKey; head: ObjectHead }[] = [];
  const note = async (changed: ChangedKey, look: () => Promise<Observation | undefined>): Promise<void> => {
    const observation = await look().catch((failure: unknown) => observationOfFailure(failure, context, changed.key));
    if (observation) observations.set(changed, observation);
  };
  await mapConcurrently(changedKeys, PARALLEL.small, (changed) =>
    note(changed, async () => {
      const head = await reader.head({ bucket: changed.bucket, key: changed.key, signal });
      const known = withoutReading(context, changed, head);
      if (known || head.size <= LARGE_BYTES) return known ?? read(context, changed, head);
      large.push({ changed, head });
      return undefined;
    }),
  );
  large.sort((a, b) => a.head.size - b.head.size);
  await mapConcurrently(large, PARALLEL.large, ({ changed, head }) =>
    note(changed, () => read(context, changed, head)),
  );
  return observations;
}
