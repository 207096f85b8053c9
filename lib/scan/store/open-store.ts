import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Connection } from '../../s3/connection.ts';
import { asFolder, isS3Uri, parseS3Uri } from '../../s3/s3-uri.ts';
import type { ScanStore } from './file-store.ts';
import { FolderStore } from './folder-store.ts';
import { S3Store } from './s3-store.ts';

const DRAFTS = '.drafts';

/** This is called only for a location on S3, so that a local scan needs no AWS configuration. */
export type Connect = () => Connection | Promise<Connection>;

/** Opens a folder or an `s3://` prefix. The working files are kept in `work/` below it. */
export async function openStore(location: string, connect: Connect): Promise<ScanStore> {
  if (!isS3Uri(location)) {
    const scratch = join(location, 'work', DRAFTS);
    return { results: new FolderStore(location, scratch), work: new FolderStore(join(location, 'work'), scratch) };
  }
  const { bucket, prefix: folder } = asFolder(parseS3Uri(location));
  const connection = await connect();
  return { results: new S3Store(connection, bucket, folder), work: new S3Store(connection, bucket, `${folder}work/`) };
}

/**
 * Frees the disk space that a complete scan no longer needs. Receipts are kept, because they stop a process that is
 * still working on the scan from writing to it. Nothing on S3 is deleted.
 */
export async function deleteWorkingFiles(location: string): Promise<void> {
  if (isS3Uri(location)) return;
  for (const folder of ['batches', 'outcomes', 'progress', 'file-runs', DRAFTS]) {
    // A failure is ignored, because the scan is complete and may be on a read-only disk by now.
    await rm(join(location, 'work', folder), { recursive: true, force: true }).catch(() => undefined);
  }
}
