import { UsageError } from '../support/errors.ts';
import { sha256Hex } from '../support/sha256.ts';
import type { FileList } from './file-list.ts';
import { damagedPathOf, MANIFEST_PATH, type Manifest, type ScanFile, type ScanFolder } from './format/manifest.ts';
import {
  type DamagedRow,
  type HashedRow,
  parseDamaged,
  parseHashed,
  parseUnhashed,
  type UnhashedRow,
} from './format/rows.ts';
import { type FileStore, hasFiles } from './store/file-store.ts';
import { type Connect, openStore } from './store/open-store.ts';

const READ_AHEAD = 8;

export class UnfinishedScanError extends UsageError {}

/** A complete scan. Every file is checked against the manifest as it is read. */
export class Scan {
  readonly manifest: Manifest;
  readonly #results: FileStore;
  readonly #files: FileList;

  constructor(results: FileStore, manifest: Manifest, files: FileList) {
    this.#files = files;
    this.#results = results;
    this.manifest = manifest;
  }

  get location(): string {
    return this.#results.location;
  }

  /** Yields the files that hold a key after `afterKey`, by their first keys. Without a folder, it yields those of both. */
  files(folder?: ScanFolder, afterKey?: string): AsyncIterable<ScanFile> {
    return this.#files.files(folder, afterKey);
  }

  /** Returns the first part that ends at this key or after it. */
  partFrom(key: string): Promise<ScanFile | undefined> {
    return this.#files.partFrom(key);
  }

  async readFile({ path, sha256 }: Pick<ScanFile, 'path' | 'sha256'>): Promise<Buffer> {
    const contents = await this.#results.read(path);
    if (contents && sha256Hex(contents) === sha256) return contents;
    const fault = contents ? 'does not match the checksum in the manifest' : 'is missing';
    throw new UsageError(`The scan is damaged: ${this.location}${path} ${fault}. Restore the file, or scan again.`);
  }

  /** Yields the contents of a folder's files, in key order. */
  async *readFiles(folder: ScanFolder, afterKey?: string): AsyncIterable<Buffer> {
    const reads: Promise<Buffer>[] = [];
    for await (const file of this.files(folder, afterKey)) {
      const read = this.readFile(file);
      // A failure is thrown later, when this file is yielded.
      read.catch(() => undefined);
      reads.push(read);
      if (reads.length > READ_AHEAD) yield* reads.splice(0, 1);
    }
    yield* reads;
  }

  /** Yields the rows in key order, one file at a time. */
  async *hashedRows(): AsyncIterable<HashedRow[]> {
    for await (const file of this.readFiles('parts')) yield parseHashed(file);
  }

  /** Yields the rows in key order, one file at a time. */
  async *unhashedRows(): AsyncIterable<UnhashedRow[]> {
    for await (const file of this.readFiles('unhashed')) yield parseUnhashed(file);
  }

  /** Returns the damaged objects of one part, in key order. */
  async damageIn(part: ScanFile): Promise<DamagedRow[]> {
    return part.damaged ? parseDamaged(await this.readFile({ ...part.damaged, path: damagedPathOf(part) })) : [];
  }

  async *damagedRows(): AsyncIterable<DamagedRow> {
    if (this.manifest.damaged) for await (const part of this.files('parts')) yield* await this.damageIn(part);
  }

  /** Checks every file, for a command that must refuse a damaged scan before it gives any output. */
  async verify(): Promise<void> {
    for await (const _ of this.readFiles('parts'));
    for await (const _ of this.readFiles('unhashed'));
  }
}

/** Refuses a scan that is unfinished, damaged or of a newer format. */
export async function openScan(location: string, connect: Connect): Promise<Scan> {
  const { results } = await openStore(location, connect);
  const scan = await readCompleteScan(results);
  if (scan) return scan;
  if ((await hasFiles(results, 'parts/')) || (await hasFiles(results, 'work/'))) {
    throw new UnfinishedScanError(
      `The scan at ${results.location} is unfinished. Wait for it, or resume it the way that it was started.`,
    );
  }
  throw new UsageError(`There is no scan at ${results.location}: it has no ${MANIFEST_PATH}. Check the path.`);
}

/** The first read takes this much of a manifest. That is all of it, unless the scan has some ten thousand files. */
const MANIFEST_START_BYTES = 4 * 2 ** 20;

/** Returns undefined if there is no manifest. One that is damaged, or of a newer format, is refused. */
export async function readCompleteScan(results: FileStore): Promise<Scan | undefined> {
  const start = await results.readRange(MANIFEST_PATH, 0, MANIFEST_START_BYTES);
  if (!start) return undefined;
  // The schema takes a while to load, and a new scan never needs it.
  const { readManifestFrom } = await import('./read-manifest.ts');
  const { manifest, files } = await readManifestFrom(results, start, start.length < MANIFEST_START_BYTES);
  return new Scan(results, manifest, files);
}

export async function readManifest(results: FileStore): Promise<Manifest | undefined> {
  return (await readCompleteScan(results))?.manifest;
}

/** Says whether there is a manifest, without checking it. */
export async function hasManifest(results: FileStore): Promise<boolean> {
  return (await results.readRange(MANIFEST_PATH, 0, 1)) !== undefined;
}
