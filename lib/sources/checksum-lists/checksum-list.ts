import { basename } from 'node:path';
import { compareKeys } from '../../keys/order.ts';
import { UsageError } from '../../support/errors.ts';
import { externalSort } from '../../support/external-sort.ts';
import { formatCount } from '../../support/format.ts';
import { NativeSha256 } from '../../support/sha256.ts';
import { decode, peek, unpack } from '../key-files/decode.ts';
import { KeyFileError, quoted } from '../key-files/key-file-error.ts';
import { type Line, linesOf, SAMPLE_CHARACTERS, sampleOf } from '../key-files/lines.ts';
import { nameOf } from '../open-bytes.ts';
import { BAG_DECLARATION, type BagDeclaration, bagitFormat, isBagManifest, parseBagDeclaration } from './bagit.ts';
import { HASHDEEP_SIGNATURE, HashdeepFormat } from './hashdeep.ts';
import type { ListFormat } from './list-format.ts';
import { sha256sumFormat } from './sha256sum.ts';

export interface ListOptions {
  readonly openBytes: (location: string) => AsyncGenerator<Buffer>;
  /** The encoding of a list that is not in Unicode. */
  readonly encoding?: string;
  readonly onWarning: (message: string) => void;
  readonly signal?: AbortSignal;
}

/** The digest is in lower case. */
export type ListedFile = readonly [name: string, sha256: string, line: number];

/** A file of names and their SHA-256, as sha256sum, BagIt or hashdeep write it. */
export class ChecksumList {
  readonly fileName: string;
  /** The digest of the list's own bytes. It is set once `files` has yielded anything. */
  sha256: string | undefined;
  readonly #location: string;
  readonly #options: ListOptions;
  readonly #warnedOf = new Set<string>();

  /** The location is a path, an `s3://` URI, or `-` for standard input. */
  constructor(location: string, options: ListOptions) {
    this.fileName = basename(location);
    this.#location = location;
    this.#options = options;
  }

  /** Yields each name once, in key order. Every line has been checked for its form before the first is yielded. */
  async *files(): AsyncGenerator<ListedFile[]> {
    const compare = (a: ListedFile, b: ListedFile): number => compareKeys(a[0], b[0]);
    let previous: ListedFile | undefined;
    try {
      for await (const files of externalSort(this.#read(), { compare, signal: this.#options.signal })) {
        yield files.filter((file) => {
          if (previous?.[0] === file[0]) return this.#checkRepeat(previous, file);
          previous = file;
          return true;
        });
      }
      if (!previous) throw new KeyFileError('it names no file. Check the command that wrote it.');
    } catch (cause) {
      if (!(cause instanceof KeyFileError)) throw cause;
      throw new UsageError(`Cannot read ${nameOf(this.#location)} as a checksum list: ${cause.message}`, { cause });
    }
  }

  async *#read(): AsyncGenerator<ListedFile[]> {
    const bag = isBagManifest(this.fileName) ? await this.#readBagDeclaration() : undefined;
    const encoding = this.#options.encoding ?? bag?.encoding;
    const text = decode(unpack(this.#bytes()), encoding, () => {}, '--list-encoding');
    const { head, all } = await peek(text, SAMPLE_CHARACTERS + 1);
    const sample = sampleOf(head.join(''));
    const isHashdeep = sample.filled.some((line) => line.text.startsWith(HASHDEEP_SIGNATURE));
    const format = bag ? bagitFormat(this.fileName, bag) : isHashdeep ? new HashdeepFormat() : sha256sumFormat;
    for await (const lines of linesOf(all, sample)) {
      yield lines.map((line) => this.#parse(line, format)).filter((file) => file !== undefined);
    }
  }

  async *#bytes(): AsyncGenerator<Buffer> {
    const hash = new NativeSha256();
    for await (const chunk of this.#options.openBytes(this.#location)) {
      hash.update(chunk);
      yield chunk;
    }
    this.sha256 = hash.hex();
  }

  /** A manifest may have been copied out of its bag. */
  async #readBagDeclaration(): Promise<BagDeclaration> {
    const location = this.#location.slice(0, -this.fileName.length) + BAG_DECLARATION;
    try {
      for await (const chunk of this.#options.openBytes(location)) return parseBagDeclaration(chunk.toString());
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
    }
    return {};
  }

  #parse(line: Line, format: ListFormat): ListedFile | undefined {
    if (line.text.includes('\0')) throw new KeyFileError('holds NUL. Make the list without --zero.', line.number);
    // Joining files from Windows leaves their byte-order marks in the middle.
    const checksum = format.parse(line.text.startsWith('\ufeff') ? { ...line, text: line.text.slice(1) } : line);
    if (!checksum) return undefined;
    let { name } = checksum;
    if (checksum.isFromWindows && name.includes('\\')) {
      this.#warnOnce('backslash', `backslashes are read as slashes, as in ${quoted(name)}.`);
      name = name.replaceAll('\\', '/');
    }
    return [name.startsWith('./') ? name.slice(2) : name, checksum.sha256.toLowerCase(), line.number];
  }

  #checkRepeat([name, sha256, first]: ListedFile, [, repeated, line]: ListedFile): false {
    const fault = `names ${quoted(name)} as line ${formatCount(first)} does`;
    if (repeated !== sha256) throw new KeyFileError(`${fault}, but with another digest. Remove the wrong one.`, line);
    this.#warnOnce('repeat', `line ${formatCount(line)} ${fault}. A repeated name counts once.`);
    return false;
  }

  #warnOnce(topic: string, message: string): void {
    if (!this.#warnedOf.has(topic)) this.#options.onWarning(`${nameOf(this.#location)}: ${message}`);
    this.#warnedOf.add(topic);
  }
}
