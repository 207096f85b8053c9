import { UsageError } from '../support/errors.ts';
import { sha256Hex } from '../support/sha256.ts';
import { filesIn, MANIFEST_PATH, type Manifest, type ScanFile } from './format/manifest.ts';
import { readManifest } from './format/read-manifest.ts';
import { type HashedRow, parseHashed, parseUnhashed, type UnhashedRow } from './format/rows.ts';
import { type FileStore, hasFiles } from './store/file-store.ts';
import { type Connect, openStore } from './store/open-store.ts';

const READ_AHEAD = 8;

export class UnfinishedScanError extends UsageError {}

/** A complete scan. Every file is checked against the manifest as it is read. */
export class Scan {
  readonly manifest: Manifest;
  readonly #results: FileStore;

  constructor(results: FileStore, manifest: Manifest) {
    this.#results = results;
    this.manifest = manifest;
  }

  get location(): string {
    return this.#results.location;
  }

  async readFile({ path, sha256 }: ScanFile): Promise<Buffer> {
    const contents = await this.#results.read(path);
    if (contents && sha256Hex(contents) === sha256) return contents;
    const fault = contents ? 'does not match the checksum in the manifest' : 'is missing';
    throw new UsageError(`The scan is damaged: ${this.location}${path} ${fault}. Restore the file, or scan again.`);
  }

  /** The contents of a folder's files, in key order. */
  async *readFiles(folder: 'parts' | 'unhashed'): AsyncIterable<Buffer> {
    const reads: Promise<Buffer>[] = [];
    for (const file of filesIn(this.manifest, folder)) {
      const read = this.readFile(file);
      // Its failure is thrown when its turn comes.
      read.catch(() => undefined);
      reads.push(read);
      if (reads.length > READ_AHEAD) yield* reads.splice(0, 1);
    }
    yield* reads;
  }

  /** In key order, a file's rows at a time. */
  async *hashedRows(): AsyncIterable<HashedRow[]> {
    for await (const file of this.readFiles('parts')) yield parseHashed(file);
  }

  /** In key order, a file's rows at a time. */
  async *unhashedRows(): AsyncIterable<UnhashedRow[]> {
    for await (const file of this.readFiles('unhashed')) yield parseUnhashed(file);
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
  const manifest = await readManifest(results);
  if (manifest) return new Scan(results, manifest);
  if ((await hasFiles(results, 'parts/')) || (await hasFiles(results, 'work/'))) {
    throw new UnfinishedScanError(
      `The scan at ${results.location} is unfinished. Wait for it, or resume it the way that it was started.`,
    );
  }
  throw new UsageError(`There is no scan at ${results.location}: it has no ${MANIFEST_PATH}. Check the path.`);
}
