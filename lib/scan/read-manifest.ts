// Reads and checks a manifest. If it has an index, only the summary and the index are read now.
import * as z from 'zod/mini';
import { sum } from '../support/collections.ts';
import { UsageError } from '../support/errors.ts';
import { sha256Hex } from '../support/sha256.ts';
import { FileList, type FilePage } from './file-list.ts';
import { countRows, FORMAT_VERSION, MANIFEST_PATH, type Manifest } from './format/manifest.ts';
import { FILES_START, PAGES_START } from './format/manifest-text.ts';
import { type FileStore, FileTooLarge } from './store/file-store.ts';

/** A manifest without an index is read whole. This is enough for about a million files. */
const MAX_WHOLE_BYTES = 400 * 2 ** 20;

const count = z.int().check(z.nonnegative());
const time = z.iso.datetime();
const sha256 = z.string().check(z.regex(/^[0-9a-f]{64}$/));

// Unknown fields are allowed, because a later release may add some without changing the format's version.
const summarySchema = z.looseObject({
  formatVersion: z.literal(FORMAT_VERSION),
  status: z.literal('complete'),
  bucket: z.string(),
  endpoint: z.optional(z.string()),
  coverage: z.looseObject({
    source: z.enum(['listing', 'inventory', 'keys']),
    prefixes: z.array(z.string()),
    exhaustive: z.boolean(),
  }),
  listingStartedAt: time,
  finishedAt: time,
  objects: count,
  hashed: count,
  bytes: count,
  bytesRead: count,
  everyDigestRead: z.optional(z.boolean()),
  unhashed: z.record(z.string(), count),
  request: z.looseObject({ bucket: z.string(), prefixes: z.array(z.string()) }),
  damaged: z.optional(count),
  rereadUpTo: z.optional(count),
  filesBytes: z.optional(count),
});

const filesSchema = z.object({
  files: z.array(
    z.looseObject({
      path: z.string().check(z.regex(/^(parts|unhashed)\/[\w-]+\.csv$/)),
      rows: count,
      sha256,
      firstKey: z.string(),
      lastKey: z.string(),
      damaged: z.optional(z.object({ rows: count, sha256 })),
    }),
  ),
});

const indexSchema = z.object({
  pages: z.array(z.object({ bytes: count, sha256, lastKey: z.string(), objects: count, hashed: count })),
});

export interface ManifestContents {
  readonly manifest: Manifest;
  readonly files: FileList;
}

/** `start` is the beginning of the manifest, or all of it. One that is damaged, or of a newer format, is refused. */
export async function readManifestFrom(results: FileStore, start: Buffer, isWhole: boolean): Promise<ManifestContents> {
  const reader = new ManifestReader(results);
  if (isWhole) return reader.parseWhole(start);
  return (await reader.readIndexed(start)) ?? reader.parseWhole(await reader.readWhole());
}

class ManifestReader {
  readonly #results: FileStore;

  constructor(results: FileStore) {
    this.#results = results;
  }

  async readWhole(): Promise<Buffer> {
    const bytes = await this.#results.read(MANIFEST_PATH, MAX_WHOLE_BYTES).catch((error: unknown) => {
      throw error instanceof FileTooLarge ? this.#damaged('it is larger than 400 MiB') : error;
    });
    return bytes ?? Buffer.alloc(0);
  }

  parseWhole(bytes: Buffer): ManifestContents {
    const json = this.#parse(bytes.toString());
    const { files: _files, pages: _pages, filesBytes: _bytes, ...manifest } = this.#summaryOf(json);
    const { files } = this.#check(filesSchema, json);
    this.#checkCounts(manifest, countRows(files), new Set(files.map(({ path }) => path)).size === files.length);
    return { manifest, files: FileList.of(files) };
  }

  /** Returns undefined if there is no index, or if the manifest has been reformatted so that it is somewhere else. */
  async readIndexed(start: Buffer): Promise<ManifestContents | undefined> {
    const summaryEnd = start.indexOf(FILES_START);
    if (summaryEnd < 0) return undefined;
    const { filesBytes, ...manifest } = this.#summaryOf(this.#parse(`${start.toString('utf8', 0, summaryEnd)}}`));
    if (filesBytes === undefined) return undefined;
    let offset = summaryEnd + FILES_START.length;
    const tail = String(await this.#results.readRange(MANIFEST_PATH, offset + filesBytes, MAX_WHOLE_BYTES));
    if (!tail.startsWith(PAGES_START)) return undefined;

    const { pages } = this.#check(indexSchema, this.#parse(`{"pages": ${tail.slice(PAGES_START.length)}`));
    const counted = { objects: sum(pages, ({ objects }) => objects), hashed: sum(pages, ({ hashed }) => hashed) };
    this.#checkCounts(manifest, counted, sum(pages, ({ bytes }) => bytes) === filesBytes);
    const lazyPages = pages.map(({ bytes, sha256: checksum, lastKey }): FilePage => {
      const first = offset;
      offset += bytes;
      return { lastKey, read: () => this.#readPage(first, bytes, checksum) };
    });
    return { manifest, files: new FileList(lazyPages) };
  }

  async #readPage(first: number, length: number, checksum: string): ReturnType<FilePage['read']> {
    const lines = await this.#results.readRange(MANIFEST_PATH, first, length);
    if (!lines || sha256Hex(lines) !== checksum) throw this.#damaged('its list of files does not match its index');
    return this.#check(filesSchema, this.#parse(`{"files": [${lines.toString().replace(/^,/, '')}]}`)).files;
  }

  #summaryOf(json: unknown): z.infer<typeof summarySchema> {
    const version = z.object({ formatVersion: z.number() }).safeParse(json).data?.formatVersion;
    if (version === undefined) throw this.#refusal('is not the manifest of a bucketsum scan.');
    if (version > FORMAT_VERSION) {
      throw this.#refusal(
        `has format version ${version}, and this release reads up to ${FORMAT_VERSION}. Upgrade bucketsum.`,
      );
    }
    return this.#check(summarySchema, json);
  }

  #checkCounts(manifest: Manifest, counted: Pick<Manifest, 'objects' | 'hashed'>, restAgrees: boolean): void {
    if (counted.objects === manifest.objects && counted.hashed === manifest.hashed && restAgrees) return;
    throw this.#damaged('its counts disagree with its list of files');
  }

  #parse(text: string): unknown {
    try {
      return JSON.parse(text);
    } catch {
      throw this.#damaged('it is not JSON');
    }
  }

  #check<T>(schema: z.ZodMiniType<T>, json: unknown): T {
    const { data, error } = schema.safeParse(json);
    if (error) throw this.#damaged(`"${error.issues[0]?.path.join('.')}" is missing or wrong`);
    return data;
  }

  #damaged(why: string): UsageError {
    return this.#refusal(`is damaged: ${why}. Restore it from a copy, or scan again.`);
  }

  #refusal(fault: string): UsageError {
    return new UsageError(`${this.#results.location}${MANIFEST_PATH} ${fault}`);
  }
}
