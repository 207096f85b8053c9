import { createHash, hash } from 'node:crypto';
import mime from 'mime';
import type { ApiRequest, StreamedBody } from '../../s3/api-request.ts';
import type { NewObject } from '../../s3/operations/put-object.ts';
import { type ByteRange, FileChanged, LocalFile, outcomeOfFileError } from '../../sources/local/local-file.ts';
import { codeOf } from '../../support/errors.ts';
import { existingOfSize, isUpToDate } from '../transfer/existing.ts';
import { type Job, retryWhileChanging, writeInParts } from '../transfer/job.ts';
import { type Outcome, skipped } from '../transfer/transfer.ts';
import type { BlockPool } from './block-pool.ts';

/** S3 answers so if the bytes changed between two reads without the file's times showing it. */
const WRONG_DIGEST = /^(BadDigest|XAmzContentSHA256Mismatch)$/;

/** Stores one version of a file, whole, or nothing. */
export function uploadFile(job: Job, path: string, pool: BlockPool): Promise<Outcome> {
  const isChange = (error: unknown): boolean => error instanceof FileChanged || WRONG_DIGEST.test(codeOf(error) ?? '');
  return retryWhileChanging(job, isChange, (attempt) =>
    LocalFile.use(path, job.signal, (file) => uploadVersion(attempt, file, pool)),
  ).catch(outcomeOfFileError);
}

async function uploadVersion(job: Job, file: LocalFile, pool: BlockPool): Promise<Outcome> {
  if (await isUploadedAlready(job, file)) return skipped('exists');
  const { bucket, key } = job.target;
  const object = {
    bucket,
    key,
    headers: { 'content-type': contentTypeOf(key), 'x-amz-storage-class': job.storageClass },
  };
  const upload = file.size > job.multipartThreshold ? putInParts : putWhole;
  if (!job.dryRun) await upload(job, object, file, pool);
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

/** The digest goes first, in a header, which more stores understand than a trailer. */
async function putWhole(job: Job, object: NewObject, file: LocalFile, pool: BlockPool): Promise<void> {
  const algorithm = job.connection.sendsChecksums ? 'sha256' : 'md5';
  const blocks = pool.take(file.size);
  if (!blocks) {
    // The file cannot be held in memory, so it is read twice.
    const digest = await (algorithm === 'sha256' ? file.sha256() : file.digest(algorithm));
    return put(job, object, bodyOf(job, file, file.whole), digest);
  }
  try {
    const chunks = await file.readWhole(blocks);
    if (chunks.length > 1) {
      const digest = chunks.reduce((sum, chunk) => sum.update(chunk), createHash(algorithm)).digest('base64');
      return await put(job, object, { length: file.size, chunks: () => chunks, count: job.count }, digest);
    }
    const [bytes = Buffer.alloc(0)] = chunks;
    await put(job, object, bytes, hash(algorithm, bytes, 'base64'));
    job.count(bytes.length);
  } finally {
    pool.release(blocks);
  }
}

/** `digest` is in base64. It is a SHA-256, or an MD5 on a store that refuses checksum headers. */
async function put(job: Job, object: NewObject, body: ApiRequest['body'], digest: string): Promise<void> {
  const { connection, signal } = job;
  const { bucket, key } = object;
  const headers = { ...object.headers, [connection.sendsChecksums ? 'x-amz-checksum-sha256' : 'content-md5']: digest };
  const sha256 = connection.sendsChecksums ? Buffer.from(digest, 'base64').toString('hex') : undefined;
  await connection.request({ operation: 'PutObject', bucket, key, headers, body, sha256, signal });
}

function putInParts(job: Job, object: NewObject, file: LocalFile): Promise<void> {
  return writeInParts(job, object, {
    size: file.size,
    requestFor: async (part) => ({
      operation: 'UploadPart',
      headers: { 'content-md5': await file.digest('md5', part) },
      body: bodyOf(job, file, part),
    }),
    checkUnchanged: () => file.checkUnchanged(),
  });
}

function bodyOf({ count }: Job, file: LocalFile, range: ByteRange): StreamedBody {
  return { length: range.length, chunks: () => file.chunks(range), count };
}
