// Tells from what is at a location whether it is a scan, a local folder or a checksum list.
import { opendir, stat } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { S3Error } from '../../s3/s3-error.ts';
import { isS3Uri, parseS3Uri } from '../../s3/s3-uri.ts';
import { MANIFEST_PATH } from '../../scan/format/manifest.ts';
import { hasScanFiles } from '../../scan/has-scan-files.ts';
import { openScan } from '../../scan/open-scan.ts';
import type { Connect } from '../../scan/store/open-store.ts';
import { ChecksumList } from '../../sources/checksum-lists/checksum-list.ts';
import { fileBytes, nameOf, openBytes } from '../../sources/open-bytes.ts';
import { codeOf, messageOf, UsageError } from '../../support/errors.ts';
import { type FolderContext, folderSide } from './folder-side.ts';
import { listSide } from './list-side.ts';
import { scanSide } from './scan-side.ts';
import type { Selection } from './selection.ts';
import type { Side } from './side.ts';

export interface OpenContext extends FolderContext {
  readonly connect: Connect;
  readonly listEncoding?: string;
}

export async function openSide(location: string, selection: Selection, context: OpenContext): Promise<Side> {
  const { connect } = context;
  if (await isFile(location, connect)) return openList(location, selection, context);
  try {
    return scanSide(await openScan(location, connect), selection, context);
  } catch (error) {
    // A scan that is unfinished or damaged must not pass for a folder of CSV files.
    if ((isS3Uri(location) && !(error instanceof UsageError)) || (await hasScanFiles(location, connect))) throw error;
  }
  if (isS3Uri(location)) {
    throw new UsageError(
      `There is no scan or checksum list at ${location}. To compare the objects there, scan them first with "bucketsum hash", and name the scan.`,
    );
  }
  return folderSide(location, selection, context);
}

/** Refuses a local path that is missing, or a folder that cannot be read. */
async function isFile(location: string, connect: Connect): Promise<boolean> {
  if (isS3Uri(location)) return isObject(location, connect);
  try {
    if (location === '-' || !(await stat(location)).isDirectory()) return true;
    await (await opendir(location)).close();
    return false;
  } catch (cause) {
    const fault = codeOf(cause) === 'ENOENT' ? 'there is no such file or folder' : messageOf(cause);
    throw new UsageError(`Cannot read ${location}: ${fault}. Name a scan, a local folder or a checksum list.`, {
      cause,
    });
  }
}

async function isObject(uri: string, connect: Connect): Promise<boolean> {
  const { bucket, prefix: key } = parseS3Uri(uri);
  if (key === '' || key.endsWith('/')) return false;
  try {
    await (await connect()).reader.head({ bucket, key });
    return true;
  } catch (error) {
    // A role that may read only the scan's prefix is denied the key without its slash.
    if (error instanceof S3Error && (error.kind === 'missing' || error.kind === 'denied')) return false;
    throw error;
  }
}

function openList(location: string, selection: Selection, context: OpenContext): Side {
  const { connect, signal, onWarning, listEncoding: encoding } = context;
  if (basename(location) === MANIFEST_PATH) {
    throw new UsageError(`${location} is not a checksum list. For a scan, name its folder: ${dirname(location)}`);
  }
  async function* bytesAt(file: string): AsyncGenerator<Buffer> {
    yield* isS3Uri(file) ? openBytes(await connect(), file, signal) : fileBytes(file, signal);
  }
  const list = new ChecksumList(location, { openBytes: bytesAt, encoding, onWarning, signal });
  return listSide(list, nameOf(location), selection);
}
