import { hash } from 'node:crypto';
import { Readable } from 'node:stream';
import { PutObjectCommand, UploadPartCommand } from '@aws-sdk/client-s3';
import mime from 'mime';
import type { Connection } from '../../s3/connection.ts';
import { S3Error } from '../../s3/s3-error.ts';
import type { NewObject } from '../../s3/sdk/multipart-upload.ts';
import {
  type ByteRange,
  CHUNK_BYTES,
  FileChanged,
  LocalFile,
  outcomeOfFileError,
} from '../../sources/local/local-file.ts';
import { type Found, type WalkOptions, walkFolder } from '../../sources/local/walk-folder.ts';
import { codeOf } from '../../support/errors.ts';
import { existingOfSize, isUpToDate } from '../transfer/existing.ts';
import { type Job, retryWhileChanging, type Task, writeInParts } from '../transfer/job.ts';
import { runTasks } from '../transfer/run-tasks.ts';
import { type Outcome, skipped, type TransferOptions, type TransferResult } from '../transfer/transfer.ts';

const PART_SIZE = 64 * 2 ** 20;

export interface UploadOptions extends TransferOptions, WalkOptions {}

/** Uploads the files below a folder, and yields one result for each, in no order. */
export function uploadFolder(
  connection: Connection,
  folder: string,
  options: UploadOptions,
): AsyncGenerator<TransferResult[]> {
  const tasks = tasksOf(walkFolder(folder, options));
  return runTasks(connection, tasks, { ...options, partSize: options.partSize ?? PART_SIZE });
}

async function* tasksOf(batches: AsyncIterable<Found[]>): AsyncIterable<Task[]> {
  for await (const batch of batches) {
    yield batch.map(({ name, path, size, outcome }) => ({
      source: name,
      name,
      size,
      work: outcome ?? ((job) => uploadFile(job, path)),
    }));
  }
}

/**
 * A request's own timeout grows with its body, to hours for a large one. This limit ends one that has stopped moving.
 */
const STALL_MS = 300_000;

/** Stores one version of a file, whole, or nothing. */
function uploadFile(job: Job, path: string): Promise<Outcome> {
  // S3 answers BadDigest if the bytes changed between the two reads without the file's times showing it.
  const isChange = (error: unknown): boolean => error instanceof FileChanged || codeOf(error) === 'BadDigest';
  return retryWhileChanging(job, isChange, (attempt) =>
    LocalFile.use(path, job.signal, (file) => uploadVersion(attempt, file)),
  ).catch(outcomeOfFileError);
}

async function uploadVersion(job: Job, file: LocalFile): Promise<Outcome> {
  if (await isUploadedAlready(job, file)) return skipped('exists');
  const { bucket, key } = job.target;
  const object = { Bucket: bucket, Key: key, ContentType: contentTypeOf(key), StorageClass: job.storageClass };
  const upload = file.size > job.multipartThreshold ? putInParts : putWhole;
  if (!job.dryRun) await upload(job, object, file);
  return { status: 'done', size: file.size };
}

function contentTypeOf(key: string): string {
  const [extension = ''] = /(?<=[^/]\.)[^./]+$/.exec(key) ?? [];
  return mime.getType(extension) ?? 'application/octet-stream';
}

async function isUploadedAlready(job: Job, file: LocalFile): Promise<boolean> {
  const existing = await existingOfSize(job, file.size);
  const digest = (algorithm: 'sha256' | 'md5'): Promise<string> =>
    algorithm === 'sha256' ? file.sha256() : file.digest(algorithm);
  return existing !== undefined && isUpToDate(existing, { modifiedAt: file.modifiedAt, digest });
}

/** The digest goes first, in a header, which more stores understand than a trailer. So a large file is read twice. */
async function putWhole(job: Job, object: NewObject, file: LocalFile): Promise<void> {
  const bytes = file.size <= CHUNK_BYTES ? await bytesOf(file) : undefined;
  const checksum = job.connection.sendsChecksums
    ? { ChecksumSHA256: bytes ? hash('sha256', bytes, 'base64') : await file.sha256() }
    : { ContentMD5: bytes ? hash('md5', bytes, 'base64') : await file.digest('md5') };
  const call = { ...job.target, operation: 'PutObject', bytes: file.size, signal: job.signal };
  await job.connection.send(call, (client, abortSignal) => {
    const put = (Body: Buffer | Readable): Promise<unknown> =>
      client.send(new PutObjectCommand({ ...object, Body, ContentLength: file.size, ...checksum }), { abortSignal });
    return bytes ? put(bytes) : streaming(job, file, file.whole, abortSignal, put);
  });
  if (bytes) job.count(bytes.length);
}

async function bytesOf(file: LocalFile): Promise<Buffer> {
  const chunks = [];
  for await (const chunk of file.chunks(file.whole)) chunks.push(chunk);
  return Buffer.concat(chunks);
}

function putInParts(job: Job, object: NewObject, file: LocalFile): Promise<void> {
  return writeInParts(job, object, {
    size: file.size,
    async send(upload, part): Promise<void> {
      const input = { ContentLength: part.length, ContentMD5: await file.digest('md5', part) };
      const call = { operation: 'UploadPart', number: part.number, bytes: part.length };
      await upload.sendPart(call, async (client, address, abortSignal) => {
        const { ETag } = await streaming(job, file, part, abortSignal, (Body) =>
          client.send(new UploadPartCommand({ ...address, ...input, Body }), { abortSignal }),
        );
        return ETag;
      });
    },
    checkUnchanged: () => file.checkUnchanged(),
  });
}

/** Makes one attempt with a fresh body. The SDK does not notice a body that fails, so that is watched here. */
function streaming<T>(
  job: Job,
  file: LocalFile,
  range: ByteRange,
  abortSignal: AbortSignal,
  send: (body: Readable) => Promise<T>,
): Promise<T> {
  return new Promise<T>((resolve, reject) => {
    let counted = 0;
    async function* chunks(): AsyncIterable<Buffer> {
      for await (const chunk of file.chunks(range)) {
        if (body.destroyed) return;
        counted += chunk.length;
        job.count(chunk.length);
        stall.refresh();
        yield chunk;
      }
    }
    const giveUp = (error: unknown): void => {
      clearTimeout(stall);
      body.destroy();
      job.count(-counted);
      counted = 0;
      reject(error);
    };
    const stalled = (): void => giveUp(new S3Error('the upload stalled', { kind: 'passing', code: 'Timeout' }));
    const stall = setTimeout(stalled, STALL_MS);
    const body = Readable.from(chunks(), { objectMode: false }).on('error', giveUp);
    abortSignal.addEventListener('abort', () => giveUp(abortSignal.reason));
    send(body).then((reply) => {
      clearTimeout(stall);
      resolve(reply);
    }, giveUp);
  });
}
