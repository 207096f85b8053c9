// Why the newest row of a key is always true: rows are stamped before S3 is asked, so a row that shows a state from
// before some change is stamped before that change, however slow its read. The change has an event of its own, whose
// row is stamped well after it.
import { setTimeout as sleep } from 'node:timers/promises';
import { type UploadRow, uploadsFile } from '../../scan/format/uploads.ts';
import type { FileStore } from '../../scan/store/file-store.ts';
import type { Log } from '../workflow.ts';
import { type HandOver, type Hint, handOverOf, readMessage, type Watched } from './hints.ts';
import { type Finding, type Observing, observe, type Subject } from './observe.ts';

/** How long after a message was sent its row is stamped, at least. It rules out ties, and clocks that differ by less. */
const SETTLE_MS = 250;

interface UploadMessage {
  readonly id: string;
  readonly body: string;
  /** By SQS's clock, in milliseconds since 1970. */
  readonly sentAt: number;
}

export interface UploadHasher extends Watched, Omit<Observing, 'signal'> {
  /** At `uploads/`. */
  readonly store: FileStore;
  readonly queue: { send(messages: readonly HandOver[]): Promise<void> };
  readonly log: Log;
}

type Findings = ReadonlyMap<Subject, Finding>;

/** Each hint with the id of its message. A message that is of no use now would be of none later. */
function hintsIn(messages: readonly UploadMessage[], hasher: UploadHasher): Map<Hint, string> {
  const hints = new Map<Hint, string>();
  for (const { id, body } of messages) {
    for (const hint of readMessage(body, hasher)) {
      if (typeof hint !== 'string') hints.set(hint, id);
      else hasher.log.warn('Ignored a message', { messageId: id, reason: hint, body: body.slice(0, 2000) });
    }
  }
  return hints;
}

function subjectsOf(hints: Iterable<Hint>): Subject[] {
  const subjects = new Map<string, Subject>();
  for (const hint of hints) {
    for (const key of hint.keys) {
      const subject = subjects.get(`${hint.bucket}/${key}`) ?? { bucket: hint.bucket, key, hints: [] };
      subject.hints.push(hint);
      subjects.set(`${hint.bucket}/${key}`, subject);
    }
  }
  return [...subjects.values()];
}

async function settledTime(messages: readonly UploadMessage[]): Promise<Date> {
  const due = Math.max(...messages.map(({ sentAt }) => sentAt)) + SETTLE_MS;
  while (Date.now() < due) await sleep(due - Date.now());
  return new Date();
}

/** A key without a digest gets its row too, even if it will be tried again, so that no older digest stands meanwhile. */
function rowsOf(findings: Findings, observedAt: string): UploadRow[] {
  const explained = new Set([...findings].flatMap(([{ hints }, { state }]) => (state === 'absent' ? [] : hints)));
  const isMisreading = ({ hints }: Subject): boolean => hints.every((hint) => !hint.deletion && explained.has(hint));
  return [...findings].flatMap(([subject, finding]): UploadRow[] => {
    const row = { bucket: subject.bucket, key: subject.key, observedAt, deleted: false };
    if (finding.state === 'superseded') return [];
    if (finding.state === 'absent') return isMisreading(subject) ? [] : [{ ...row, deleted: true }];
    return [{ ...row, version: finding.version, sha256: finding.state === 'hashed' ? finding.sha256 : undefined }];
  });
}

/** Work is handed over only by an invocation that got somewhere, so every chain ends. The rest counts as failed. */
function unfinishedIn(findings: Findings): { handOvers: HandOver[]; failed: Hint[] } {
  const advanced = [...findings.values()].some((one) => one.state === 'hashed' || ('gained' in one && one.gained));
  const handOvers: HandOver[] = [];
  const failed: Hint[] = [];
  for (const [{ bucket, key, hints }, finding] of findings) {
    // Without a version S3 was never asked, and only the messages themselves know how far the key had got.
    if (finding.state === 'paused' && finding.version && advanced) {
      handOvers.push(handOverOf(bucket, key, finding.partial));
    } else if (finding.state === 'paused' || finding.state === 'failed') failed.push(...hints);
  }
  return { handOvers, failed };
}

/** Writes one file for the messages, and returns the ids of those that must be delivered again. */
export async function hashUploads(
  hasher: UploadHasher,
  messages: readonly UploadMessage[],
  signal: AbortSignal,
): Promise<string[]> {
  const hints = hintsIn(messages, hasher);
  if (hints.size === 0) return [];
  const observedAt = await settledTime(messages);
  const findings = await observe({ ...hasher, signal }, subjectsOf(hints.keys()));
  for (const [{ bucket, key }, finding] of findings) {
    if (!('reason' in finding)) continue;
    hasher.log.warn('An object has no digest', { bucket, key, reason: finding.reason, detail: finding.detail });
  }

  const rows = rowsOf(findings, observedAt.toISOString());
  if (rows.length > 0) {
    // By the day of writing, so that a day is whole at midnight.
    const { path, contents } = uploadsFile(rows, new Date());
    await hasher.store.write(path, contents);
    hasher.log.info('Recorded uploads', { file: hasher.store.location + path, rows: rows.length });
  }
  const { handOvers, failed } = unfinishedIn(findings);
  await hasher.queue.send(handOvers);
  return [...new Set(failed.flatMap((hint) => hints.get(hint) ?? []))];
}
