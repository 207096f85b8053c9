import type { BatchRef } from '../scan/engine/batch.ts';
import type { FileStore } from '../scan/store/file-store.ts';
import { jsonBytes, readJson, requireJson } from '../scan/store/working-files.ts';
import { sum } from '../support/collections.ts';

export interface PendingBatch extends BatchRef {
  /** The batch has not been enqueued yet. */
  readonly held?: true;
  /** How often the batch has been sent again as lost since it last made progress. */
  readonly losses?: number;
  /** The length of the batch's progress log at the last loss. */
  readonly rounds?: number;
}

/** The bytes are those that have to be read. */
export interface Amount {
  readonly objects: number;
  readonly bytes: number;
}

export const NOTHING: Amount = { objects: 0, bytes: 0 };

export function amountOf(batches: readonly BatchRef[]): Amount {
  return { objects: sum(batches, ({ objects }) => objects), bytes: sum(batches, ({ bytesToRead }) => bytesToRead) };
}

export function addAmounts(a: Amount, b: Amount, sign: 1 | -1 = 1): Amount {
  return { objects: Math.max(0, a.objects + sign * b.objects), bytes: Math.max(0, a.bytes + sign * b.bytes) };
}

/**
 * The batches that a scan still waits for. Reconcile saves this between rounds, so that a round reads only what is new.
 * It follows a page or two of batches, and the other pages wait in working files. Each execution has its own backlog.
 */
export interface Backlog {
  readonly openedAt: number;
  readonly total: Amount;
  /** The batches that are being followed, sorted by id. */
  readonly pending: readonly PendingBatch[];
  readonly pages: number;
  readonly nextPage: number;
  /** What the pages from `nextPage` on hold. */
  readonly waiting: Amount;
  /** When a batch last finished or was sent again. */
  readonly movedAt: number;
  /** Since this time, the queue has seemed empty and no batch has finished. */
  readonly quietSince?: number;
  readonly parkedCursor?: string;
}

export function openBacklog(survey: { total: Amount; unfinished: Amount; pages: number }): Backlog {
  const { total, unfinished, pages } = survey;
  return { openedAt: Date.now(), total, pending: [], pages, nextPage: 0, waiting: unfinished, movedAt: Date.now() };
}

export function isEmpty({ pending, nextPage, pages }: Backlog): boolean {
  return pending.length === 0 && nextPage === pages;
}

function pathOf(runId: string, name: string | number): string {
  return `ledgers/${runId}/${name}.json`;
}

export function readBacklog(work: FileStore, runId: string): Promise<Backlog | undefined> {
  return readJson<Backlog>(work, pathOf(runId, 'backlog'));
}

export function writeBacklog(work: FileStore, runId: string, backlog: Backlog): Promise<void> {
  return work.write(pathOf(runId, 'backlog'), jsonBytes(backlog));
}

export function writePage(work: FileStore, runId: string, page: number, batches: PendingBatch[]): Promise<void> {
  return work.write(pathOf(runId, page), jsonBytes(batches));
}

/** The pages of a resumed scan may be empty, and reading this many takes seconds. */
const MAX_PAGES_A_ROUND = 100;

/** Follows further pages, until at least `count` batches are pending. */
export async function refill(work: FileStore, runId: string, backlog: Backlog, count: number): Promise<Backlog> {
  let { pending, nextPage, waiting } = backlog;
  const lastPage = Math.min(backlog.pages, nextPage + MAX_PAGES_A_ROUND);
  while (pending.length < count && nextPage < lastPage) {
    const page = await requireJson<PendingBatch[]>(work, pathOf(runId, nextPage++));
    pending = [...pending, ...page].sort((a, b) => (a.id < b.id ? -1 : 1));
    waiting = nextPage < backlog.pages ? addAmounts(waiting, amountOf(page), -1) : NOTHING;
  }
  return { ...backlog, pending, nextPage, waiting };
}
