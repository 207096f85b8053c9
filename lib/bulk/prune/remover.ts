import type { Connection } from '../../s3/connection.ts';
import { NativeDigest } from '../../scan/hashing/digest.ts';
import type { Halt } from '../../support/halt.ts';
import { Deleter } from '../delete/deleter.ts';
import { isUnchanged } from '../delete/target.ts';
import type { LogEntry } from './apply-log.ts';
import { faultOfKeeper, reasonOf } from './keeper.ts';
import type { Copy, PlanLine } from './plan-format.ts';

const REMEMBERED_KEEPERS = 1000;

type Verdict = Pick<LogEntry, 'outcome' | 'reason'>;

function verdictFor(reason: string): Verdict {
  return reason === 'missing' ? { outcome: 'missing' } : { outcome: 'kept', reason };
}

/** Carries out single lines, one delete each, so that the look at the keeper comes right before it. */
export class Remover {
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
