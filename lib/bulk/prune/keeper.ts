import type { Connection } from '../../s3/connection.ts';
import { objectError } from '../../s3/s3-error.ts';
import { fullHead } from '../../s3/sdk/full-head.ts';
import { isArchive } from '../../scan/storage-classes.ts';
import { isUnchanged } from '../delete/target.ts';
import type { Copy } from './plan-format.ts';

/** Why an object cannot stand in for its copies right now: `missing`, `changed`, `archived`, `denied` or a code. */
export async function faultOfKeeper(
  connection: Connection,
  keeper: Copy,
  size: number,
  signal: AbortSignal,
): Promise<string | undefined> {
  const { bucket, key, etag } = keeper;
  try {
    const head = await connection.reader.head({ bucket, key, signal });
    if (!isUnchanged({ ...keeper, size }, head)) return 'changed';
    if (isArchive(head.storageClass)) return 'archived';
    // A GET would move such an object to a dearer tier.
    if (head.storageClass === 'INTELLIGENT_TIERING') {
      return (await fullHead(connection, { bucket, key, signal })).ArchiveStatus ? 'archived' : undefined;
    }
    // A HEAD succeeds even if the object's KMS key is disabled. Its last byte shows that it can be read.
    await connection.reader.read({ bucket, key, etag, offset: size - 1, signal }, { write: () => undefined });
    return undefined;
  } catch (failure) {
    return reasonOf(failure);
  }
}

/** Rethrows a failure that is not about one object. */
export function reasonOf(failure: unknown): string {
  const { kind, code } = objectError(failure);
  return kind === 'passing' || kind === 'rejected' ? code : kind;
}
