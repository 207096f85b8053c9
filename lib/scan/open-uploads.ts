import { mapConcurrently } from '../support/concurrency.ts';
import { messageOf, UsageError } from '../support/errors.ts';
import { parseUploads, type UploadRow } from './format/uploads.ts';
import { hasManifest, openScan, type Scan } from './open-scan.ts';
import type { FileStore } from './store/file-store.ts';
import { type Connect, openStore } from './store/open-store.ts';

const FILES_AT_A_TIME = 256;
const PARALLEL_READS = 64;
/** A folder counts as one of uploads only if an upload file follows at most this many other files. */
const MAX_OTHER_FILES = 20;
const UPLOAD_FILE = /^(\d{4}-\d\d-\d\d\/)?[^/]+\.csv$/;
const UPLOADS_ON_S3 = /^s3:\/\/.+\/uploads\/(\d{4}-\d\d-\d\d\/)?$/;

/** The files of `uploads/`, or of one day of it. */
export class Uploads {
  /** The totals of what `rows` has yielded so far. */
  readonly seen = { files: 0, rows: 0, digests: 0 };
  readonly #store: FileStore;

  constructor(store: FileStore) {
    this.#store = store;
  }

  get location(): string {
    return this.#store.location;
  }

  /** Yields the rows, one file at a time. */
  async *rows(): AsyncIterable<UploadRow[]> {
    const paths: string[] = [];
    const readWaiting = (): Promise<UploadRow[][]> =>
      mapConcurrently(paths.splice(0), PARALLEL_READS, (path) => this.#read(path));
    for await (const path of this.#store.list('')) {
      if (path.endsWith('.csv')) paths.push(path);
      if (paths.length === FILES_AT_A_TIME) yield* await readWaiting();
    }
    yield* await readWaiting();
  }

  async #read(path: string): Promise<UploadRow[]> {
    const contents = await this.#store.read(path);
    // A lifecycle rule may have expired it since the listing.
    if (!contents) return [];
    try {
      const rows = parseUploads(contents);
      this.seen.files++;
      this.seen.rows += rows.length;
      this.seen.digests += rows.filter(({ sha256 }) => sha256).length;
      return rows;
    } catch (cause) {
      const fault = `${this.location}${path} is not a valid upload file: ${messageOf(cause)}`;
      throw new UsageError(`${fault}. Restore it or move it away. Nothing was loaded.`, { cause });
    }
  }
}

async function holdsUploads(store: FileStore): Promise<boolean> {
  if (await hasManifest(store)) return false;
  let otherFiles = 0;
  for await (const path of store.list('')) {
    if (UPLOAD_FILE.test(path)) return true;
    if (++otherFiles > MAX_OTHER_FILES) break;
  }
  // On S3, a day without uploads has no folder, and that is not an error.
  return otherFiles === 0 && UPLOADS_ON_S3.test(store.location);
}

/** Decides by the files that it finds, so that a copy of `uploads/` may have any name. */
export async function openScanOrUploads(location: string, connect: Connect): Promise<Scan | Uploads> {
  const { results } = await openStore(location, connect);
  return (await holdsUploads(results)) ? new Uploads(results) : openScan(location, connect);
}
