import type { Connection } from '../../s3/connection.ts';
import type { FullHead } from '../../s3/object-reader.ts';
import { LinkedAbortController } from '../../support/abort.ts';
import type { Chunks } from '../../support/collections.ts';
import { mapStream } from '../../support/concurrency.ts';
import { RateLimiter } from '../../support/rate-limiter.ts';
import { Deleter } from '../delete/deleter.ts';
import type { LogEntry } from './apply-log.ts';
import { type LockOptions, withBucketLocks } from './bucket-locks.ts';
import { faultOf } from './keeper.ts';
import { type CheckOptions, DEFAULT_CONCURRENCY, LineChecker } from './line-checker.ts';
import type { CheckedPlan } from './plan/open-plan.ts';
import { type PlanLine, removalOf } from './plan/plan-format.ts';
import type { References } from './references/open-references.ts';
import { removeUnreferenced } from './references/remove-unreferenced.ts';
import { traitsOf } from './undo/restore-copy.ts';
import type { UndoFile } from './undo/undo-file.ts';

export interface ApplyOptions extends CheckOptions, LockOptions {
  readonly rate?: number;
  readonly undoFile: UndoFile;
  /** The columns that name objects, if the plan has any. */
  readonly references?: References;
  /** Receives the results. If it throws, the run stops, but it is still called for the deletes that were in flight. */
  readonly onEntries: (entries: readonly LogEntry[]) => Promise<void>;
}

export interface ApplyResult {
  /** This is false if a transaction that may add rows was still open when the tables were last read. */
  readonly sawAllRows: boolean;
}

/** Removes each copy that no row names, if both it and its keeper are unchanged. It is safe to repeat. */
export async function applyPlan(
  connection: Connection,
  plan: CheckedPlan,
  options: ApplyOptions,
): Promise<ApplyResult> {
  const { references, dryRun } = options;
  const remover = new Remover(connection, plan, options);
  const remove = (lines: Chunks<PlanLine>): Promise<void> => remover.removeAll(lines);
  let sawAllRows = true;
  const work = async (): Promise<void> => {
    if (references) sawAllRows = await removeUnreferenced(connection, plan, { ...options, references, remove });
    else await remove(plan.lines.read());
  };
  await (plan.lock && !dryRun ? withBucketLocks(connection, plan, options, work) : work());
  return { sawAllRows };
}

type LineResult = Pick<LogEntry, 'outcome' | 'reason'>;

function resultFor(reason: string): LineResult {
  return reason === 'missing' ? { outcome: 'missing' } : { outcome: 'kept', reason };
}

/** Carries out each line with its own delete request, so that the keeper is checked right before each delete. */
class Remover {
  readonly #connection: Connection;
  readonly #options: ApplyOptions;
  readonly #controller: LinkedAbortController;
  readonly #limit: RateLimiter;
  readonly #checker: LineChecker;
  readonly #deleters = new Map<string, Deleter>();
  #hasWarnedOfTags = false;

  constructor(connection: Connection, plan: CheckedPlan, options: ApplyOptions) {
    this.#connection = connection;
    this.#options = options;
    this.#controller = new LinkedAbortController(options.signal);
    this.#limit = RateLimiter.of(options.dryRun ? undefined : options.rate);
    this.#checker = new LineChecker(connection, plan, { ...options, signal: this.#controller.signal });
  }

  async removeAll(lines: Chunks<PlanLine>): Promise<void> {
    const { concurrency = DEFAULT_CONCURRENCY, onEntries } = this.#options;
    const controller = this.#controller;
    const runOrAbort = (line: PlanLine): Promise<LogEntry[]> =>
      this.#run(line).catch((error: unknown) => {
        controller.abort(error);
        throw controller.signal.reason;
      });
    for await (const entries of mapStream(lines, () => concurrency, runOrAbort)) {
      await onEntries(entries.flat()).catch((error: unknown) => controller.abort(error));
    }
    controller.signal.throwIfAborted();
  }

  async #run(line: PlanLine): Promise<LogEntry[]> {
    await this.#limit.take(1, this.#controller.signal);
    this.#controller.signal.throwIfAborted();
    const result = await (this.#options.dryRun ? this.#dryRun(line) : this.#remove(line));
    return result ? [{ ...line, ...result }] : [];
  }

  async #dryRun(line: PlanLine): Promise<LineResult> {
    const reason = await this.#checker.faultOfLine(line);
    return reason ? resultFor(reason) : { outcome: 'would-delete' };
  }

  /** Returns undefined if the run was aborted first. */
  async #remove(line: PlanLine): Promise<LineResult | undefined> {
    const reason = await this.#checker.faultOfContent(line);
    if (reason) return resultFor(reason);
    const { bucket, ...copy } = line.remove;
    const deleter = this.#deleters.get(bucket) ?? new Deleter(this.#connection, bucket, this.#controller);
    this.#deleters.set(bucket, deleter);
    let isRecorded = false;
    const result = await deleter.deleteGuarded({ ...copy, size: line.size }, async (head) => {
      const fault = isRecorded ? await this.#checker.faultOfKeeper(line, head) : await this.#checkAndRecord(line, head);
      isRecorded = true;
      return fault;
    });
    return result && { outcome: result.outcome, reason: result.reason };
  }

  /** The tags are read first, so that only a write to the undo file lies between the keeper's check and the delete. */
  async #checkAndRecord(line: PlanLine, head: FullHead): Promise<string | undefined> {
    const traits = await traitsOf(this.#connection, line.remove, head, this.#controller.signal).catch(faultOf);
    if (typeof traits === 'string') return traits;
    const fault = await this.#checker.faultOfKeeper(line, head);
    if (fault) return fault;
    if (!traits.tags && !this.#hasWarnedOfTags) {
      this.#hasWarnedOfTags = true;
      this.#options.onNotice(
        'Cannot read the tags of copies, so "prune undo" will not restore them. Allow s3:GetObjectTagging.',
      );
    }
    await this.#options.undoFile.write([{ type: 'copy', removal: removalOf(line), traits }]);
    return undefined;
  }
}
