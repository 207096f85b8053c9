import { copyObjects } from '../bulk/copy/copy-objects.ts';
import { deleteObjects as deleteIn } from '../bulk/delete/delete-objects.ts';
import type { DeleteResult, DeleteTarget } from '../bulk/delete/target.ts';
import type { TransferOptions, TransferResult } from '../bulk/transfer/transfer.ts';
import { uploadFolder as uploadOn } from '../bulk/upload/upload-folder.ts';
import type { Filter } from '../listing/sources/filter.ts';
import { entriesOf } from '../listing/sources/open-source.ts';
import { asFolder, parseS3Uri } from '../s3/s3-uri.ts';
import { runsByBucket } from './names.ts';
import type { Many, ObjectName, Options } from './options.ts';
import { type Session, streamResults } from './stream-results.ts';

export interface DeleteOptions extends Options {
  /** Keeps an object that no longer has the `etag` or `lastModified` that it came with. This takes a HEAD for each. */
  readonly ifUnchanged?: boolean;
  /** The most objects a second. */
  readonly rate?: number;
}

export interface DeletedObject extends ObjectName, DeleteResult {}

interface FolderOptions
  extends Options,
    Pick<TransferOptions, 'storageClass' | 'skipExisting' | 'dryRun' | 'onWarning'> {
  readonly filter?: Filter;
}

export interface CopyOptions extends FolderOptions {
  /** Also copies the storage classes that charge for retrieval. Otherwise those objects fail. */
  readonly includeInfrequentAccess?: boolean;
}

export interface UploadOptions extends FolderOptions, Pick<TransferOptions, 'multipartThreshold'> {
  /** Uploads what symbolic links point to. Otherwise they are skipped. */
  readonly followSymlinks?: boolean;
}

async function* targetsOf(run: AsyncIterable<DeleteTarget[]>, ifUnchanged = false): AsyncIterable<DeleteTarget[]> {
  for await (const objects of run) {
    yield objects.map(({ key, size, etag = '', lastModified }) =>
      ifUnchanged ? { key, size, etag, lastModified } : { key, size },
    );
  }
}

/**
 * Deletes the objects, without asking, as its results are read. To stop early and still learn of every deletion, abort
 * the signal and read on until it throws.
 */
export function deleteObjects(
  objects: Many<ObjectName & Omit<DeleteTarget, 'versionId'>>,
  options: DeleteOptions = {},
): AsyncGenerator<DeletedObject, void> {
  return streamResults(options, async function* ({ connection, meter, signal }) {
    for await (const [bucket, run] of runsByBucket(objects)) {
      for await (const results of deleteIn(connection, bucket, targetsOf(run, options.ifUnchanged), {
        ...options,
        signal,
      })) {
        for (const { size = 0 } of results) meter.bytes += size;
        yield results.map((result) => ({ bucket, ...result }));
      }
    }
  });
}

function transferOf(
  { meter, signal }: Session,
  destination: string,
): Pick<TransferOptions, 'destination' | 'meter' | 'signal'> {
  return { destination: asFolder(parseS3Uri(destination)), meter, signal };
}

/** Copies what is in one `s3://` folder into another, inside S3, with metadata and tags. */
export function copyFolder(from: string, to: string, options: CopyOptions = {}): AsyncGenerator<TransferResult, void> {
  return streamResults(options, (session) => {
    const { connection, signal } = session;
    const source = asFolder(parseS3Uri(from));
    const spec = { bucket: source.bucket, prefixes: [source.prefix], filter: options.filter };
    const entries = entriesOf(connection, spec, { concurrency: options.concurrency, signal });
    return copyObjects(connection, entries, { ...options, source, ...transferOf(session, to) });
  });
}

/** Uploads the files below a local folder into an `s3://` folder, storing each one's SHA-256 where S3 can hold it. */
export function uploadFolder(
  folder: string,
  to: string,
  options: UploadOptions = {},
): AsyncGenerator<TransferResult, void> {
  return streamResults(options, (session) =>
    uploadOn(session.connection, folder, { ...options, ...transferOf(session, to) }),
  );
}
