import type { Connection } from '../../s3/connection.ts';
import { MultipartUpload, type PartRequest } from '../../s3/operations/multipart-upload.ts';
import type { NewObject, WriteCondition } from '../../s3/operations/put-object.ts';
import type { ByteRange } from '../../sources/local/local-file.ts';
import type { TaskPool } from '../../support/concurrency.ts';
import { MAX_REQUEST_BYTES, type Outcome, type TransferOptions } from './transfer.ts';

/** Everything that is needed to copy or upload one object. */
export interface Job extends Pick<TransferOptions, 'storageClass' | 'skipExisting' | 'dryRun' | 'onWarning'> {
  readonly connection: Connection;
  /** Where the object is to go. */
  readonly target: { readonly bucket: string; readonly key: string };
  readonly multipartThreshold: number;
  readonly partSize: number;
  /** All objects share this pool, so that the oldest multipart upload is finished first. */
  readonly partPool: TaskPool;
  readonly signal: AbortSignal;
  /** Counts bytes as moved. A negative number takes them back. */
  count(bytes: number): void;
}

/** One object or file of a source. */
export interface Task {
  readonly source: string;
  /** Its key below the destination folder. */
  readonly name: string;
  readonly size: number;
  /** The work to do, or else the outcome if no request is needed. */
  readonly work: Outcome | ((job: Job) => Promise<Outcome>);
}

const MAX_RESTARTS = 2;

/** Runs `attempt`, and starts it again a few times if the source changes meanwhile. */
export async function retryWhileChanging(
  job: Job,
  isChange: (error: unknown) => boolean,
  attempt: (job: Job, isRestart: boolean) => Promise<Outcome>,
): Promise<Outcome> {
  for (let restarts = 0; ; restarts++) {
    let counted = 0;
    const count = (bytes: number): void => {
      counted += bytes;
      job.count(bytes);
    };
    try {
      return await attempt({ ...job, count }, restarts > 0);
    } catch (error) {
      job.count(-counted);
      if (restarts === MAX_RESTARTS || !isChange(error)) throw error;
    }
  }
}

const MAX_PARTS = 10_000;
export const MAX_OBJECT_BYTES = MAX_PARTS * MAX_REQUEST_BYTES;

export interface Part extends ByteRange {
  readonly number: number;
}

export interface PartSource {
  readonly size: number;
  requestFor(part: Part): PartRequest | Promise<PartRequest>;
  /** Throws if the source is no longer what the first part was taken from. */
  checkUnchanged(): unknown;
}

export function partsOf(size: number, preferredPartSize: number): Part[] {
  const partSize = Math.max(preferredPartSize, Math.ceil(size / MAX_PARTS));
  return Array.from({ length: Math.ceil(size / partSize) }, (_, index) => {
    const start = index * partSize;
    return { number: index + 1, start, length: Math.min(partSize, size - start) };
  });
}

/** Writes an object in parallel parts. After any failure, the upload is aborted once no part is in flight. */
export async function writeInParts(
  job: Job,
  object: NewObject,
  source: PartSource,
  condition?: WriteCondition,
): Promise<void> {
  const upload = await MultipartUpload.begin(job.connection, object, job.signal);
  try {
    await job.partPool.run(partsOf(source.size, job.partSize), async (part) => {
      const request = await source.requestFor(part);
      await upload.sendPart(part.number, request);
      // A body counts its own bytes as they go.
      job.count(request.serverSideBytes ?? 0);
    });
    await source.checkUnchanged();
    await upload.complete(condition);
  } catch (error) {
    const warning = await upload.abort();
    if (warning) job.onWarning?.(warning);
    throw error;
  }
}
