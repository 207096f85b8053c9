import { join } from 'node:path';
import type { Connection } from '../../s3/connection.ts';
import { parseS3Uri } from '../../s3/s3-uri.ts';
import type { ScanStore } from './file-store.ts';
import { FolderStore } from './folder-store.ts';
import { S3Store } from './s3-store.ts';

/** Called only for a location on S3, so that a local scan needs no AWS configuration. */
export type Connect = () => Connection | Promise<Connection>;

/** The store at a folder or an `s3://` prefix, with its working files in `work/` below it. */
export async function openStore(location: string, connect: Connect): Promise<ScanStore> {
  if (!location.startsWith('s3://')) {
    const scratch = join(location, 'work', 'drafts');
    return { results: new FolderStore(location, scratch), work: new FolderStore(join(location, 'work'), scratch) };
  }
  const { bucket, prefix } = parseS3Uri(location);
  const connection = await connect();
  const folder = prefix === '' || prefix.endsWith('/') ? prefix : `${prefix}/`;
  return { results: new S3Store(connection, bucket, folder), work: new S3Store(connection, bucket, `${folder}work/`) };
}
