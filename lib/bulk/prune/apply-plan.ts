import type { Connection } from '../../s3/connection.ts';
import { NativeDigest } from '../../scan/hashing/digest.ts';
import type { Connect } from '../../scan/store/open-store.ts';
import { mapStream } from '../../support/map-stream.ts';
import { Deleter } from '../delete/deleter.ts';
import { Halt } from '../delete/halt.ts';
import { RateLimit } from '../delete/rate-limit.ts';
import { isUnchanged } from '../delete/target.ts';
import type { LogEntry } from './apply-log.ts';
import { type LockOptions, withBucketLocks } from './bucket-locks.ts';
import { checkAgainstScans, checkRoles, scansOf } from './check-plan.ts';
import { faultOfKeeper, reasonOf } from './keeper.ts';
import type { Copy, PlanLine } from './plan-format.ts';
import { type Plan, readPlan } from './read-plan.ts';

const DEFAULT_CONCURRENCY = 64;
const REMEMBERED_KEEPERS = 1000;

export interface CheckOptions {
  /** Whether to lock the buckets. Without the lock, two bucket names may mean one bucket. */
  readonly lock: boolean;
  /** Compare the objects' bytes, even if the scans are at hand. */
  readonly reread: boolean;
  readonly signal: AbortSignal;
}

/** A plan that has passed every check, and what applying it must still do. */
export interface CheckedPlan extends Plan, Pick<CheckOptions, 'lock' | 'reread'> {}

export interface ApplyOptions extends LockOptions {
  /** Asks S3 the same questions, but reads no object whole and writes nothing. */
  readonly dryRun?: boolean;
  readonly concurrency?: number;
  readonly rate?: number;
  /** If it fails, the run stops, but it is still told of the deletes that were in flight. */
  readonly onEntries: (entries: readonly LogEntry[]) => Promise<void>;
}

/** Refuses a plan that could remove the last copy of anything. The caller closes `lines`. */
export async function openPlan(path: string, connect: Connect, options: CheckOptions): Promise<CheckedPlan> {
  const { lock, reread, signal } = options;
  const plan = await readPlan(path, signal);
  try {
    await checkRoles(plan, lock, signal);
    const scans = reread ? undefined : await scansOf(plan, connect);
    for (const scan of scans ?? []) await scan.verify();
    if (scans) await checkAgainstScans(plan, scans, signal);
    return { ...plan, lock, reread: !scans };
  } catch (error) {
    await plan.lines.close();
    throw error;
  }
}

type Verdict = Pick<LogEntry, 'outcome' | 'reason'>;

function verdictFor(reason: string): Verdict {
  return reason === 'missing' ? { outcome: 'missing' } : { outcome: 'kept', reason };
}

/** Carries out single lines, one delete each, so that the look at the keeper comes right before it. */
class Remover {
  readonly #connection: Connection;
  readonly #halt: Halt;
  readonly #deleters = new Map<string, Deleter>();
  readonly #keeperReads = new Map<string, Promise<string | undefined>>();

  constructor(connection: Connection, halt: Halt) {
    this.#connection = connection;
    this.#halt = halt;
  }

  async rehearse(line: PlanLine): Promise<Verdict> {
    const reason = (await this.#faultOfCopy(line)) ?? (await this.#faultOfKeeper(line));
    return reason ? verdictFor(reason) : { outcome: 'would-delete' };
  }

  /** Undefined if a halt came first. */
  async remove(line: PlanLine, reread: boolean): Promise<Verdict | undefined> {
    const reason = reread && ((await this.#faultOfCopy(line)) ?? (await this.#differenceOf(line)));
    if (reason) return verdictFor(reason);
    const { bucket, ...copy } = line.remove;
    const deleter = this.#deleters.get(bucket) ?? new Deleter(this.#connection, bucket, this.#halt);
    this.#deleters.set(bucket, deleter);
    const [result] = await deleter.delete([{ ...copy, size: line.size }], () => this.#faultOfKeeper(line));
    return result && { outcome: result.outcome, reason: result.reason };
  }

  #faultOfCopy({ remove, size }: PlanLine): Promise<string | undefined> {
    return this.#connection.reader
      .head({ bucket: remove.bucket, key: remove.key, signal: this.#halt.signal })
      .then((head) => (isUnchanged({ ...remove, size }, head) ? undefined : 'changed'), reasonOf);
  }

  async #faultOfKeeper({ keep, size }: PlanLine): Promise<string | undefined> {
    const fault = await faultOfKeeper(this.#connection, keep, size, this.#halt.signal);
    return fault && `keeper-${fault}`;
  }

  /** A keeper's lines follow each other, so it is usually read once for all of them. */
  async #differenceOf({ remove, keep, sha256 }: PlanLine): Promise<string | undefined> {
    const id = JSON.stringify([keep, sha256]);
    if (this.#keeperReads.size >= REMEMBERED_KEEPERS) this.#keeperReads.clear();
    const keeperRead = this.#keeperReads.get(id) ?? this.#faultOfBytes(keep, sha256);
    this.#keeperReads.set(id, keeperRead);
    const fault = await keeperRead;
    return fault ? `keeper-${fault}` : this.#faultOfBytes(remove, sha256);
  }

  #faultOfBytes({ bucket, key, etag }: Copy, sha256: string): Promise<string | undefined> {
    const digest = new NativeDigest();
    return this.#connection.reader
      .read({ bucket, key, etag, signal: this.#halt.signal }, { write: (chunk) => digest.update(chunk) })
      .then(() => (digest.hex() === sha256 ? undefined : 'differs'), reasonOf);
  }
}

async function runLines(connection: Connection, plan: CheckedPlan, options: ApplyOptions): Promise<void> {
  const { concurrency = DEFAULT_CONCURRENCY, dryRun, onEntries } = options;
  const halt = new Halt(options.signal);
  const limit = new RateLimit(dryRun ? undefined : options.rate);
  const remover = new Remover(connection, halt);
  const run = async (line: PlanLine): Promise<LogEntry[]> => {
    await limit.take(1, halt.signal);
    halt.signal.throwIfAborted();
    const verdict = await (dryRun ? remover.rehearse(line) : remover.remove(line, plan.reread));
    return verdict ? [{ ...line, ...verdict }] : [];
  };
  const runOrHalt = (line: PlanLine): Promise<LogEntry[]> =>
    run(line).catch((error: unknown) => {
      halt.stop(error);
      throw halt.signal.reason;
    });
  for await (const entries of mapStream(plan.lines.read(), () => concurrency, runOrHalt)) {
    await onEntries(entries.flat()).catch((error: unknown) => halt.stop(error));
  }
  halt.signal.throwIfAborted();
}

/** Removes each copy that is unchanged and whose keeper is unchanged. Safe to repeat. */
export function applyPlan(connection: Connection, plan: CheckedPlan, options: ApplyOptions): Promise<void> {
  const work = (): Promise<void> => runLines(connection, plan, options);
  return plan.lock && !options.dryRun ? withBucketLocks(connection, plan, options, work) : work();
}
