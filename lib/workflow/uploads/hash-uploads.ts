// Hashes objects as S3 reports changes to them.
//
// The newest row of a key is always true, for this reason. A row gets its time before S3 is asked about the key. So if
// a row shows the state before some change, its time is before that change, however slow the read was. The change then
// causes another event, and the row for that event gets a later time.
import { setTimeout as sleep } from 'node:timers/promises';
import { type UploadRow, uploadsFile } from '../../scan/format/uploads.ts';
import type { FileStore } from '../../scan/store/file-store.ts';
import type { Log, Workflow } from '../workflow.ts';
import {
  type ChangeNotice,
  type Continuation,
  continuationOf,
  readMessage,
  type UploadFileMessage,
  type WatchedBuckets,
} from './messages.ts';
import { type ChangedKey, type Observation, type ObserveContext, observe } from './observe.ts';

/**
 * A row's time is at least this long after its message was sent. That rules out ties and small differences in clocks.
 */
const SETTLE_MS = 250;

interface UploadMessage {
  readonly id: string;
  readonly body: string;
  /** The time is by SQS's clock, in milliseconds since 1970. */
  readonly sentAt: number;
}

export interface UploadHasher extends WatchedBuckets, Pick<Workflow, 'count'>, Omit<ObserveContext, 'signal'> {
  /** The store is the `uploads/` prefix of the results bucket. */
  readonly store: FileStore;
  readonly queue: { send(messages: readonly Continuation[]): Promise<void> };
  /** If the stack loads a database, this queue is told of each file. */
  readonly loadQueue?: { send(messages: readonly UploadFileMessage[]): Promise<void> };
  readonly log: Log;
}

type Observations = ReadonlyMap<ChangedKey, Observation>;

/** Maps each notice to the id of its message. Unusable messages are only logged, since a retry would not help them. */
function noticesIn(messages: readonly UploadMessage[], hasher: UploadHasher): Map<ChangeNotice, string> {
  const notices = new Map<ChangeNotice, string>();
  for (const { id, body } of messages) {
    for (const notice of readMessage(body, hasher)) {
      if (typeof notice !== 'string') notices.set(notice, id);
      else hasher.log.warn('Ignored a message', { messageId: id, reason: notice, body: body.slice(0, 2000) });
    }
  }
  return notices;
}

function groupByKey(notices: Iterable<ChangeNotice>): ChangedKey[] {
  const changedKeys = new Map<string, ChangedKey>();
  for (const notice of notices) {
    for (const key of notice.keys) {
      const changed = changedKeys.get(`${notice.bucket}/${key}`) ?? { bucket: notice.bucket, key, notices: [] };
      changed.notices.push(notice);
      changedKeys.set(`${notice.bucket}/${key}`, changed);
    }
  }
  return [...changedKeys.values()];
}

async function settledTime(messages: readonly UploadMessage[]): Promise<Date> {
  const due = Math.max(...messages.map(({ sentAt }) => sentAt)) + SETTLE_MS;
  while (Date.now() < due) await sleep(due - Date.now());
  return new Date();
}

/** An expiry or a restore gives a key no new content, so the digest that it has stays true while it exists. */
function keepsContent({ notices }: ChangedKey): boolean {
  return notices.every(({ expiry, restored }) => expiry || restored);
}

/** A key without a digest gets a row even if it will be tried again, so that an older digest does not stay in force. */
function rowsOf(observations: Observations, observedAt: string): UploadRow[] {
  const explained = new Set(
    [...observations].flatMap(([{ notices }, { state }]) => (state === 'absent' ? [] : notices)),
  );
  const isWrongDecoding = ({ notices }: ChangedKey): boolean =>
    notices.every((notice) => !notice.deletion && explained.has(notice));
  return [...observations].flatMap(([changed, observation]): UploadRow[] => {
    const row = { bucket: changed.bucket, key: changed.key, observedAt, deleted: false };
    if (observation.state === 'superseded') return [];
    if (observation.state === 'absent') return isWrongDecoding(changed) ? [] : [{ ...row, deleted: true }];
    if (observation.state !== 'hashed' && keepsContent(changed)) return [];
    return [
      { ...row, version: observation.version, sha256: observation.state === 'hashed' ? observation.sha256 : undefined },
    ];
  });
}

/**
 * Only an invocation that made progress may send continuations, so they cannot go on for ever. Other work has failed.
 */
function unfinishedIn(observations: Observations): { continuations: Continuation[]; failed: ChangeNotice[] } {
  const advanced = [...observations.values()].some(
    (one) => one.state === 'hashed' || ('hasAdvanced' in one && one.hasAdvanced),
  );
  const continuations: Continuation[] = [];
  const failed: ChangeNotice[] = [];
  for (const [{ bucket, key, notices }, observation] of observations) {
    // Without a version, S3 was never asked. The original messages must come again, as they may hold a partial hash.
    if (observation.state === 'paused' && observation.version && advanced) {
      continuations.push(continuationOf(bucket, key, observation.partial));
    } else if (observation.state === 'paused' || observation.state === 'failed') failed.push(...notices);
  }
  return { continuations, failed };
}

/** Writes one file for the messages, and returns the ids of those that must be delivered again. */
export async function hashUploads(
  hasher: UploadHasher,
  messages: readonly UploadMessage[],
  signal: AbortSignal,
): Promise<string[]> {
  const notices = noticesIn(messages, hasher);
  if (notices.size === 0) return [];
  const observedAt = await settledTime(messages);
  const observations = await observe({ ...hasher, signal }, groupByKey(notices.keys()));
  for (const [{ bucket, key }, observation] of observations) {
    if (!('reason' in observation)) continue;
    hasher.log.warn('An object has no digest', { bucket, key, reason: observation.reason, detail: observation.detail });
  }

  const failures = [...observations.values()].filter((one) => one.state === 'unhashable' && one.reason !== 'excluded');
  if (failures.length > 0) hasher.count({ ObjectsWithoutDigest: failures.length });

  const rows = rowsOf(observations, observedAt.toISOString());
  if (rows.length > 0) {
    // The file is named after the day on which it is written, so that a day's folder is complete at midnight.
    const { path, contents } = uploadsFile(rows, new Date());
    await hasher.store.write(path, contents);
    hasher.log.info('Recorded uploads', { file: hasher.store.location + path, rows: rows.length });
    // If this fails, the events come again, and their keys get newer rows in another file.
    await hasher.loadQueue?.send([{ path }]);
  }
  const { continuations, failed } = unfinishedIn(observations);
  await hasher.queue.send(continuations);
  return [...new Set(failed.flatMap((notice) => notices.get(notice) ?? []))];
}
