import type { HeadObjectCommandOutput } from '@aws-sdk/client-s3';
import { unquote } from '../../s3/object-fields.ts';
import { S3Error } from '../../s3/s3-error.ts';
import { fullHead } from '../../s3/sdk/full-head.ts';
import type { Job } from './job.ts';

/** An object with all that a HEAD tells. */
export interface Described {
  readonly size: number;
  readonly etag: string;
  /** In milliseconds since 1970. */
  readonly modifiedAt: number;
  /** In base64, where S3 holds one of the whole object. */
  readonly sha256?: string;
  /** In base64, where the ETag is one: not after a multipart upload, nor under a KMS or customer's key. */
  readonly md5?: string;
  readonly head: HeadObjectCommandOutput;
}

/** What is compared with an existing object. */
export interface Original {
  readonly modifiedAt: number;
  digest(algorithm: 'sha256' | 'md5'): Promise<string | undefined>;
}

export async function describe({ connection, signal }: Job, { bucket, key }: Job['target']): Promise<Described> {
  const head = await fullHead(connection, { bucket, key, signal, withChecksums: true });
  const etag = unquote(head.ETag ?? '');
  const isOpaque = head.SSECustomerAlgorithm !== undefined || (head.ServerSideEncryption ?? 'AES256') !== 'AES256';
  const isComposite = head.ChecksumType === 'COMPOSITE' || head.ChecksumSHA256?.includes('-');
  return {
    size: head.ContentLength ?? Number.NaN,
    etag,
    modifiedAt: head.LastModified?.getTime() ?? Number.NaN,
    sha256: isComposite ? undefined : head.ChecksumSHA256,
    md5: !isOpaque && /^[0-9a-f]{32}$/i.test(etag) ? Buffer.from(etag, 'hex').toString('base64') : undefined,
    head,
  };
}

/** The object at the job's target, if it is of this size and the job may skip it. */
export async function existingOfSize(job: Job, size: number): Promise<Described | undefined> {
  if (!job.skipExisting) return undefined;
  try {
    const existing = await describe(job, job.target);
    return existing.size === size ? existing : undefined;
  } catch (error) {
    if (error instanceof S3Error && error.kind === 'missing') return undefined;
    throw error;
  }
}

/** The best digest that both have decides. With none, the object must have been written after the last change. */
export async function isUpToDate(existing: Described, original: Original): Promise<boolean> {
  for (const algorithm of ['sha256', 'md5'] as const) {
    const digest = existing[algorithm] && (await original.digest(algorithm));
    if (digest) return digest === existing[algorithm];
  }
  return existing.modifiedAt > original.modifiedAt;
}
