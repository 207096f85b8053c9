import type { Connection } from '../../../s3/connection.ts';
import { isSameEtag } from '../../../s3/object-fields.ts';
import type { FullHead } from '../../../s3/object-reader.ts';
import { tagsOf } from '../../../s3/operations/object-tags.ts';
import { objectError } from '../../../s3/s3-error.ts';
import { TaskPool } from '../../../support/concurrency.ts';
import { carriedHeaders, copyAsNew } from '../../copy/copy-object.ts';
import { MAX_REQUEST_BYTES } from '../../transfer/transfer.ts';
import { faultOf, faultOfBytes } from '../keeper.ts';
import type { Copy, Removal } from '../plan/plan-format.ts';
import type { CopyRecord, Traits } from './undo-file.ts';

const PART_BYTES = 2 ** 28;
const PARTS_AT_ONCE = 16;

/** Returns what is needed to recreate a copy from its keeper. Tags that may not be read are left out. */
export async function traitsOf(
  connection: Connection,
  { bucket, key }: Copy,
  head: FullHead,
  signal: AbortSignal,
): Promise<Traits> {
  const { storageClass, encryption, kmsKeyId, hasBucketKey, redirectLocation } = head;
  const tags = await tagsOf(connection, { bucket, key, signal }).catch((error: unknown) => {
    if (['denied', 'rejected'].includes(objectError(error).kind)) return undefined;
    throw error;
  });
  return {
    storageClass,
    headers: Object.entries(head.rawHeaders),
    metadata: Object.entries(head.rawMetadata),
    tags: tags && [...tags],
    encryption,
    kmsKeyId,
    hasBucketKey: hasBucketKey || undefined,
    redirectLocation,
  };
}

export interface RestoreOptions {
  readonly signal: AbortSignal;
  readonly onNotice: (message: string) => void;
  /** Asks S3 the same questions, and writes nothing. */
  readonly dryRun?: boolean;
  /** Larger objects are copied in parts. */
  readonly multipartThreshold?: number;
}

/** `present` means that the key already holds the copy's content. */
export type RestoreResult =
  { readonly outcome: 'restored' | 'present' } | { readonly outcome: 'failed'; readonly reason: string };

/** Recreates removed copies from their keepers. It never overwrites an object. */
export class Restorer {
  readonly #connection: Connection;
  readonly #options: RestoreOptions;
  readonly #partPool = new TaskPool(() => PARTS_AT_ONCE);

  constructor(connection: Connection, options: RestoreOptions) {
    this.#connection = connection;
    this.#options = options;
  }

  async restore({ removal, traits }: CopyRecord): Promise<RestoreResult> {
    const copy = await this.inspect(removal.remove, removal);
    if (typeof copy !== 'string') return { outcome: 'present' };
    if (copy !== 'missing') return { outcome: 'failed', reason: copy };
    const keeper = await this.inspect(removal.keep, removal);
    if (typeof keeper === 'string') return { outcome: 'failed', reason: `keeper-${keeper}` };
    try {
      if (!this.#options.dryRun) await this.#copy(removal, keeper, traits);
      return { outcome: 'restored' };
    } catch (failure) {
      // An attempt whose reply was lost makes the next one fail, because the key is then taken.
      const reason = faultOf(failure);
      const isThere = reason === 'changed' && typeof (await this.inspect(removal.remove, removal)) !== 'string';
      return isThere ? { outcome: 'restored' } : { outcome: 'failed', reason };
    }
  }

  /**
   * Returns an object's HEAD if it has the line's content, or else the reason why not. A restored object may have a new
   * ETag, so an object with another ETag is read.
   */
  async inspect(copy: Copy, { size, sha256 }: Removal): Promise<FullHead | string> {
    const { signal } = this.#options;
    const head = await this.#connection.reader.fullHead({ bucket: copy.bucket, key: copy.key, signal }).catch(faultOf);
    if (typeof head === 'string') return head;
    if (head.size !== size) return 'changed';
    if (isSameEtag(head.etag, copy.etag)) return head;
    const fault = await faultOfBytes(this.#connection, { ...copy, etag: head.etag }, sha256, signal);
    return fault === 'differs' ? 'changed' : (fault ?? head);
  }

  #copy({ remove, keep }: Removal, keeper: FullHead, traits: Traits): Promise<void> {
    const { signal, onNotice, multipartThreshold = MAX_REQUEST_BYTES } = this.#options;
    const job = {
      connection: this.#connection,
      target: { bucket: remove.bucket, key: remove.key },
      multipartThreshold,
      partSize: Math.min(PART_BYTES, multipartThreshold),
      partPool: this.#partPool,
      signal,
      onWarning: onNotice,
      count: (): void => undefined,
    };
    const raw = { rawHeaders: Object.fromEntries(traits.headers), rawMetadata: Object.fromEntries(traits.metadata) };
    return copyAsNew(
      job,
      { ...keeper, bucket: keep.bucket, key: keep.key },
      {
        ...carriedHeaders(raw, traits.tags ?? []),
        'x-amz-storage-class': traits.storageClass === 'STANDARD' ? undefined : traits.storageClass,
        'x-amz-server-side-encryption': traits.encryption,
        'x-amz-server-side-encryption-aws-kms-key-id': traits.kmsKeyId,
        'x-amz-server-side-encryption-bucket-key-enabled': traits.hasBucketKey?.toString(),
        'x-amz-website-redirect-location': traits.redirectLocation,
      },
    );
  }
}
