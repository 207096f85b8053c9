import { unfinishedBatches } from '../../scan/engine/receipts.ts';
import { progressLogOf } from '../../scan/steps/hash.ts';
import type { FileStore } from '../../scan/store/file-store.ts';
import { PARALLEL_READS } from '../../scan/store/working-files.ts';
import { mapConcurrently } from '../../support/concurrency.ts';
import { ScanError } from '../../support/errors.ts';
import { type Backlog, isEmpty, type PendingBatch, readBacklog, refill, writeBacklog } from '../backlog.ts';
import { collectParked, parkedFromNow, sendBatches } from '../batch-messages.ts';
import { renewLease } from '../lease.ts';
import { refuseOtherBuild } from '../same-build.ts';
import { howToResume, whyListingFailed, writeStatus } from '../scan-status.ts';
import { continueSurvey } from '../survey.ts';
import type { ScanState, Workflow } from '../workflow.ts';

/** A round adds 9 events to a history that may have 25,000. The rest is left for retries. */
export const MAX_ROUNDS = 2000;
const MAX_LOSSES = 4;
/** The queue must seem empty for this long, because its counts lag. */
const EMPTY_QUEUE_MS = 90_000;
/**
 * Other scans may keep the queue busy and so hide a lost message. After this long without progress, batches are resent.
 */
const STALLED_MS = 3_600_000;
const WAIT_SECONDS = { least: 2, most: 600, shareOfElapsed: 1 / 30 };

export interface ReconcileState extends ScanState {
  readonly round?: number;
  readonly waitSeconds?: number;
  readonly done?: boolean;
  /** The state machine sets this if a lister gave up. */
  readonly listingFailure?: object;
}

interface Round {
  readonly workflow: Workflow;
  readonly scanId: string;
  readonly runId: string;
  readonly work: FileStore;
}

interface RoundResult {
  readonly backlog?: Backlog;
  /** At the latest pace, the pending batches will be finished after this time. */
  readonly secondsLeft?: number;
}

/** Runs one round: it finds the unfinished batches, and sends those that were held, parked or lost. */
export async function reconcileStep(workflow: Workflow, state: ReconcileState): Promise<ReconcileState> {
  refuseOtherBuild(workflow, state);
  const { scanId, runId, hold, round: count = 0 } = state;
  const { work } = workflow.storeOf(scanId);
  if (state.listingFailure) throw new ScanError(`${await whyListingFailed(work, state)} ${howToResume(scanId)}`);
  const saved = await readBacklog(work, runId);
  const longestWait = waitAfter(saved ? Date.now() - saved.openedAt : 0);
  if (saved || !hold) await renewLease(workflow, state, longestWait);

  // Messages go out before the backlog is saved. A crash in between repeats them, which is harmless.
  const round = { workflow, scanId, runId, work };
  const { backlog, secondsLeft = Infinity } = saved ? await advance(round, saved) : await survey(round, state);
  if (backlog) await writeBacklog(work, runId, backlog);
  workflow.log.info('Reconciled', { scanId, round: count, ...(backlog && (await writeStatus(work, backlog))) });

  const done = backlog !== undefined && isEmpty(backlog);
  if (!done && count >= MAX_ROUNDS) {
    throw new ScanError(`Scan ${scanId} needs longer than one execution may run. ${howToResume(scanId)}`);
  }
  // The next round must come before the hashers run out of batches.
  const waitSeconds = Math.min(longestWait, Math.max(WAIT_SECONDS.least, Math.round(secondsLeft / 2)));
  return { ...state, round: count + 1, waitSeconds, done };
}

export function waitAfter(elapsedMs: number): number {
  const { least, most, shareOfElapsed } = WAIT_SECONDS;
  return Math.min(most, Math.max(least, Math.round((elapsedMs / 1000) * shareOfElapsed)));
}

function moved(backlog: Backlog, changes: Partial<Backlog> = {}): Backlog {
  return { ...backlog, ...changes, movedAt: Date.now(), quietSince: undefined };
}

function send({ workflow, scanId }: Round, batches: readonly PendingBatch[]): Promise<void> {
  return sendBatches(workflow, scanId, batches);
}

/** A survey can take minutes, in which the execution may be stopped. So these rounds send nothing. */
async function survey({ workflow, work, runId }: Round, state: ScanState): Promise<RoundResult> {
  const opened = await continueSurvey(workflow, state);
  if (!opened) return {};
  // What an earlier execution parked is held now, and is sent in its turn.
  const parkedCursor = state.hold ? parkedFromNow() : undefined;
  return { backlog: await refill(work, runId, { ...opened, parkedCursor }, workflow.pageBatches) };
}

async function advance(round: Round, before: Backlog): Promise<RoundResult> {
  const { workflow, work, runId } = round;
  const pending = await unfinishedBatches(work, before.pending);
  const finished = before.pending.length - pending.length;
  const rest = finished > 0 ? moved(before, { pending }) : before;
  const backlog = await refill(work, runId, rest, workflow.pageBatches);
  const secondsLeft = ((Date.now() - before.movedAt) / 1000) * (backlog.pending.length / finished);
  return { backlog: await sendWhatIsDue(round, backlog), secondsLeft: finished > 0 ? secondsLeft : undefined };
}

async function sendWhatIsDue(round: Round, backlog: Backlog): Promise<Backlog> {
  if (backlog.pending.length === 0) return backlog;
  const held = backlog.pending.filter((batch) => batch.held);
  if (held.length === 0) return resendLost(round, await resendParked(round, backlog));
  const pending = backlog.pending.map(({ held: _, ...batch }) => batch);
  await send(round, held);
  return resendParked(round, moved(backlog, { pending }));
}

async function resendParked(round: Round, backlog: Backlog): Promise<Backlog> {
  const { batchIds, cursor } = await collectParked(round.work, backlog.parkedCursor);
  if (batchIds.length === 0) return backlog;
  const parked = new Set(batchIds);
  await send(
    round,
    backlog.pending.filter(({ id }) => parked.has(id)),
  );
  return moved(backlog, { parkedCursor: cursor });
}

/** A batch is lost if it is unfinished although the queue is empty. A batch that waits in a full queue is not lost. */
async function resendLost(round: Round, backlog: Backlog): Promise<Backlog> {
  const now = Date.now();
  if (!(await round.workflow.queue.seemsEmpty())) {
    if (now - backlog.movedAt < STALLED_MS) return { ...backlog, quietSince: undefined };
    await send(round, backlog.pending);
    return moved(backlog);
  }
  const { quietSince = now } = backlog;
  if (now - quietSince < EMPTY_QUEUE_MS) return { ...backlog, quietSince };
  const pending = await mapConcurrently(backlog.pending, PARALLEL_READS, (batch) => countLoss(round, batch));
  round.workflow.log.warn('Sending lost batches again', { scanId: round.scanId, batches: pending.length });
  round.workflow.count({ LostBatches: pending.length });
  await send(round, pending);
  return moved(backlog, { pending });
}

async function countLoss({ work, scanId }: Round, batch: PendingBatch): Promise<PendingBatch> {
  const rounds = await progressLogOf(work, batch.id).length();
  const losses = rounds > (batch.rounds ?? 0) ? 1 : (batch.losses ?? 0) + 1;
  if (losses <= MAX_LOSSES) return { ...batch, losses, rounds };
  throw new ScanError(
    `Batch ${batch.id} of scan ${scanId} was sent ${losses} times and never finished. The hasher's log has the cause under that batchId. ${howToResume(scanId)}`,
  );
}
