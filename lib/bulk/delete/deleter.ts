import { setTimeout } from 'node:timers/promises';
import type { Connection } from '../../s3/connection.ts';
import { FOREIGN_REPLIES, kindOf } from '../../s3/failure.ts';
import { explainCode, reasonOrCode } from '../../s3/failure-message.ts';
import type { FullHead } from '../../s3/object-reader.ts';
import { type DeleteRequest, type Deletion, deleteBatch, deleteObject } from '../../s3/operations/delete-object.ts';
import { backOffMs } from '../../s3/requests/retry-policy.ts';
import { S3Error } from '../../s3/s3-error.ts';
import type { LinkedAbortController } from '../../support/abort.ts';
import { mapStream } from '../../support/concurrency.ts';
import { BucketsumError } from '../../support/errors.ts';
import { formatCount } from '../../support/format.ts';
import {
  type AnyTarget,
  type DeleteResult,
  type DeleteTarget,
  isConditional,
  isUnchanged,
  isValidKey,
  resultOf,
  survivesUrl,
  survivesXml,
} from './target.ts';

const KEY_ATTEMPTS = 8;
/** This many denials without one success mean that the permission is missing altogether. */
const MAX_DENIALS = 2000;
/** Results give any other failure by its code, such as `AccessDenied`. */
const NAMED_REASONS = ['missing', 'changed'] as const;
const FOREIGN_REASONS = FOREIGN_REPLIES.map(explainCode);
/** These statuses concern a batch request as a whole, and say nothing about its objects. */
const BATCHES_UNSUPPORTED = [404, 405, 501];
const BATCH_REJECTED = [400, 412, 413];

/**
 * A guard is called before each attempt, with the object's HEAD. It returns a reason to keep the object, if it has one.
 */
export type Guard = (head: FullHead) => Promise<string | undefined>;

/** The objects of one call, and what is known of them so far. */
interface Job {
  readonly results: DeleteResult[];
  readonly guard?: Guard;
  /** A guarded job has only one object, and this is its latest HEAD. */
  head?: FullHead;
}

/** `inDoubt` means that one of the attempts may have been carried out. */
interface FailedDelete {
  readonly reason: string;
  readonly status?: number;
  readonly inDoubt: boolean;
}

class DeleteVetoed extends Error {}

/** A store that ignores the version id adds a delete marker, and answers with the id of that marker. */
class VersionIdIgnored extends Error {
  override message = 'VersionIdIgnored';
}

/** Deletes from one bucket. It never throws. A failure that would stop every object aborts the controller instead. */
export class Deleter {
  readonly #connection: Connection;
  readonly #bucket: string;
  readonly #controller: LinkedAbortController;
  readonly #singlesAtOnce: number;
  #takesBatches = true;
  #takesConditions = true;
  #denials = 0;
  #foreignReplies = 0;
  #hasDeleted = false;

  constructor(connection: Connection, bucket: string, controller: LinkedAbortController, singlesAtOnce = 1) {
    this.#connection = connection;
    this.#bucket = bucket;
    this.#controller = controller;
    this.#singlesAtOnce = singlesAtOnce;
  }

  /** Deletes at most 1,000 objects. Those that an abort leaves untouched get no result. */
  delete(targets: readonly AnyTarget[]): Promise<DeleteResult[]> {
    return this.#run({ results: [] }, targets);
  }

  async deleteGuarded(
    target: DeleteTarget & { readonly etag: string },
    guard: Guard,
  ): Promise<DeleteResult | undefined> {
    return (await this.#run({ results: [], guard }, [target]))[0];
  }

  async #run(job: Job, targets: readonly AnyTarget[]): Promise<DeleteResult[]> {
    const reasonsToKeep = await Promise.all(targets.map((target) => this.#reasonToKeep(job, target)));
    const cleared = targets.filter((target, at) => {
      const reasonToKeep = reasonsToKeep[at];
      if (reasonToKeep) this.#settle(job, target, reasonToKeep);
      return !reasonToKeep;
    });
    const batch = cleared.filter(({ key }) => survivesXml(key) && (cleared.length > 1 || !survivesUrl(key)));
    const batched = new Set(batch);
    const singles = [...cleared.filter((target) => !batched.has(target)), ...(await this.#sendBatch(job, batch))];
    const limit = (): number => this.#singlesAtOnce;
    for await (const _ of mapStream([singles], limit, (target) => this.#sendSingle(job, target)));
    return job.results;
  }

  /** Some stores ignore the condition on a delete, so a HEAD checks it first. */
  async #reasonToKeep(job: Job, target: AnyTarget): Promise<string | undefined> {
    if (!isValidKey(target.key)) return 'InvalidKey';
    if (!isConditional(target)) return undefined;
    try {
      const request = { bucket: this.#bucket, key: target.key, signal: this.#controller.signal };
      job.head = await this.#connection.reader.fullHead(request);
      return isUnchanged(target, job.head) ? undefined : 'changed';
    } catch (error) {
      return this.#reasonOf(error);
    }
  }

  /** Returns the objects that must be tried one by one. */
  async #sendBatch(job: Job, targets: readonly AnyTarget[]): Promise<AnyTarget[]> {
    const singles: AnyTarget[] = [];
    let pending = targets;
    for (let attempt = 1; pending.length > 0 && this.#takesBatches; attempt++) {
      const batch = pending;
      const answers = await this.#send(job, (request) => deleteMany(this.#connection, request, batch));
      if ('reason' in answers) {
        const { status = 0, reason, inDoubt } = answers;
        if (BATCHES_UNSUPPORTED.includes(status)) this.#takesBatches = false;
        if (BATCH_REJECTED.includes(status) || !this.#takesBatches) break;
        for (const target of batch) this.#settle(job, target, reason, inDoubt);
        return singles;
      }
      pending = batch.filter((target) => {
        const code = answers.get(answerName(target.key, target.versionToDelete));
        if (code && mayPass(code) && attempt < KEY_ATTEMPTS) return true;
        if (code === undefined || code === 'NotImplemented') singles.push(target);
        else this.#settle(job, target, code && reasonFor(code));
        return false;
      });
      const { signal } = this.#controller;
      if (pending.length > 0) await setTimeout(backOffMs(attempt), undefined, { signal }).catch(() => undefined);
    }
    return [...singles, ...pending];
  }

  async #sendSingle(job: Job, target: AnyTarget): Promise<void> {
    if (!survivesUrl(target.key)) return this.#settle(job, target, 'KeyUnsafeInUrl');
    const sent = this.#takesConditions ? target : { ...target, etag: undefined };
    const failure = await this.#send(job, (request) => deleteOne(this.#connection, request, sent));
    if (!failure) return this.#settle(job, target, null);
    if (failure.status !== 501 || !sent.etag) return this.#settle(job, target, failure.reason, failure.inDoubt);
    this.#takesConditions = false;
    const reasonToKeep = await this.#reasonToKeep(job, target);
    return reasonToKeep ? this.#settle(job, target, reasonToKeep, failure.inDoubt) : this.#sendSingle(job, target);
  }

  /** An abort stops further attempts, but never the one in flight, because its answer is needed for exact counts. */
  async #send<T>(job: Job, send: (request: DeleteRequest) => Promise<T>): Promise<T | FailedDelete> {
    let inDoubt = false;
    const onDoubt = (): void => {
      inDoubt = true;
    };
    const clear = async (): Promise<void> => {
      const veto = this.#controller.signal.aborted ? undefined : job.head && (await job.guard?.(job.head));
      if (veto || this.#controller.signal.aborted) throw new DeleteVetoed(veto ?? 'stopped');
    };
    try {
      // The first check is made outside the attempt, whose timeout allows for only one request.
      await clear();
      return await send({ bucket: this.#bucket, beforeRetry: clear, onDoubt });
    } catch (error) {
      const status = error instanceof S3Error ? error.status : undefined;
      return { reason: this.#reasonOf(error), status, inDoubt: inDoubt || error instanceof VersionIdIgnored };
    }
  }

  #reasonOf(error: unknown): string {
    if (error instanceof DeleteVetoed || error instanceof VersionIdIgnored) return error.message;
    if (error instanceof S3Error && error.kind !== 'fatal') return reasonOrCode(error, NAMED_REASONS);
    this.#controller.abort(error);
    return 'stopped';
  }

  /** A null reason means that the object was deleted. */
  #settle({ results }: Job, target: AnyTarget, reason: string | null, inDoubt = false): void {
    // A missing object counts as deleted if an earlier request of ours got no answer.
    if (reason === null || (reason === 'missing' && inDoubt)) {
      this.#hasDeleted = true;
      results.push(resultOf(target, 'deleted'));
    } else if (reason === 'missing') results.push(resultOf(target, 'missing'));
    else if (inDoubt) results.push(resultOf(target, 'unknown', reason));
    else if (reason !== 'stopped') results.push(resultOf(target, 'kept', reason));
    if (reason !== null && FOREIGN_REASONS.includes(reason) && ++this.#foreignReplies === MAX_DENIALS) {
      const fault = `The store did not answer ${formatCount(MAX_DENIALS)} deletes in s3://${this.#bucket} itself (${reason}).`;
      this.#controller.abort(new BucketsumError(`${fault} Check the endpoint URL, and any proxy or sign-in.`));
    }
    if (reason === 'AccessDenied' && !this.#hasDeleted && ++this.#denials === MAX_DENIALS) {
      const fault = `The first ${formatCount(MAX_DENIALS)} deletes in s3://${this.#bucket} were all denied.`;
      this.#controller.abort(
        new BucketsumError(`${fault} Check that the IAM and bucket policies allow ${needsOf(target)}.`),
      );
    }
  }
}

function needsOf(target: AnyTarget): string {
  if (target.versionToDelete) return 's3:DeleteObjectVersion, and that neither Object Lock nor MFA delete forbids it';
  return isConditional(target) ? 's3:DeleteObject and s3:GetObject' : 's3:DeleteObject';
}

/** The errors inside a reply have no status of their own. */
function mayPass(code: string): boolean {
  return code === 'ServiceUnavailable' || kindOf({ code, status: 400 }) === 'passing';
}

function reasonFor(code: string): string {
  return reasonOrCode({ kind: kindOf({ code, status: 400 }), code }, NAMED_REASONS);
}

/** Maps the `answerName` of each entry in the reply to its error code, or to null if it was deleted. */
type Answers = Map<string, string | null>;

function answerName(key: string, versionId: string | undefined): string {
  return versionId === undefined ? key : JSON.stringify([key, versionId]);
}

function deletionOf({ key, etag, versionToDelete }: AnyTarget): Deletion {
  return { key, etag, versionId: versionToDelete };
}

async function deleteOne(connection: Connection, request: DeleteRequest, target: AnyTarget): Promise<void> {
  const versionId = await deleteObject(connection, request, deletionOf(target));
  if (target.versionToDelete && versionId && versionId !== target.versionToDelete) throw new VersionIdIgnored();
}

async function deleteMany(
  connection: Connection,
  request: DeleteRequest,
  targets: readonly AnyTarget[],
): Promise<Answers> {
  const answers = await deleteBatch(connection, request, targets.map(deletionOf));
  const hasVersions = targets.some(({ versionToDelete }) => versionToDelete);
  // Stores may leave the id "null" out of their reply.
  return new Map(
    answers.map(({ key, versionId, code }) => [answerName(key, hasVersions ? versionId || 'null' : undefined), code]),
  );
}
