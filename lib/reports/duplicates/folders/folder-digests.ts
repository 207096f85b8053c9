// A folder's digest is the SHA-256 of the names and digests of what lies directly in it. In key order a folder's
// contents are consecutive, so only the folders of the current key need to be open.
import { type HashedRow, isHashed, type Row } from '../../../scan/format/rows.ts';
import { sha256Hex } from '../../../support/sha256.ts';

/** A longer list of contents is replaced by its own digest, so that a folder of any size takes little memory. */
const CONTENTS_CHARACTERS = 2 ** 14;

/** A folder with everything below it. */
export interface HashedFolder {
  /** This ends in a slash, or is empty for a whole bucket. */
  readonly prefix: string;
  readonly sha256: string;
  readonly objects: number;
  readonly size: number;
  /** The date of its newest object. */
  readonly lastModified: string;
  /** The number of levels of folders below it. */
  readonly height: number;
  /** Folders are numbered in key order. Those below this one have the numbers in `(number, lastBelow]`. */
  readonly number: number;
  readonly lastBelow: number;
}

interface OpenFolder {
  readonly prefix: string;
  readonly number: number;
  /** This is undefined if the folder may hold something whose digest is unknown. */
  contents: string | undefined;
  objects: number;
  size: number;
  lastModified: string;
  height: number;
}

/** Some tools write an empty object for each folder and others do not, so two copies may differ in them. */
function isFolderMarker(row: Row): boolean {
  return row.key.endsWith('/') && isHashed(row) && row.size === 0;
}

function addChild(folder: OpenFolder, path: string, child: HashedRow | HashedFolder, objects: number): void {
  if (folder.contents === undefined) return;
  const name = path.slice(folder.prefix.length);
  folder.contents += `${name.length}:${name}${child.sha256}`;
  if (folder.contents.length > CONTENTS_CHARACTERS) folder.contents = `#${sha256Hex(folder.contents)}`;
  folder.objects += objects;
  folder.size += child.size;
  if (child.lastModified > folder.lastModified) folder.lastModified = child.lastModified;
}

/** Takes the rows of one bucket in key order, and gives a digest to each folder whose contents are all known. */
export class FolderDigests {
  /** The number that the next folder gets. */
  nextNumber: number;
  readonly #isCovered: (prefix: string) => boolean;
  readonly #open: OpenFolder[] = [];
  readonly #hashed: HashedFolder[] = [];

  /** `isCovered` says whether every object under a prefix has a row. It is asked in key order. */
  constructor(isCovered: (prefix: string) => boolean, firstNumber: number) {
    this.#isCovered = isCovered;
    this.nextNumber = firstNumber;
  }

  /** Returns the folders that these rows have left. */
  add(rows: readonly Row[]): HashedFolder[] {
    for (const row of rows) {
      if (isFolderMarker(row)) continue;
      const folder = this.#moveTo(row.key);
      if (isHashed(row)) addChild(folder, row.key, row, 1);
      else folder.contents = undefined;
    }
    return this.#hashed.splice(0);
  }

  /** Returns the folders of the last row. */
  end(): HashedFolder[] {
    while (this.#open.length > 0) this.#close();
    return this.#hashed.splice(0);
  }

  #moveTo(key: string): OpenFolder {
    while (!key.startsWith(this.#open.at(-1)?.prefix ?? '')) this.#close();
    let folder = this.#open.at(-1) ?? this.#enter('');
    for (let slash = key.indexOf('/', folder.prefix.length); slash >= 0; slash = key.indexOf('/', slash + 1)) {
      folder = this.#enter(key.slice(0, slash + 1));
    }
    return folder;
  }

  #enter(prefix: string): OpenFolder {
    const contents = this.#isCovered(prefix) ? '' : undefined;
    const folder = { prefix, number: this.nextNumber++, contents, objects: 0, size: 0, lastModified: '', height: 0 };
    this.#open.push(folder);
    return folder;
  }

  #close(): void {
    const { prefix, number, contents, objects, size, lastModified, height } = this.#open.pop() as OpenFolder;
    const parent = this.#open.at(-1);
    if (contents === undefined) {
      if (parent) parent.contents = undefined;
      return;
    }
    const sha256 = sha256Hex(contents);
    const folder = { prefix, sha256, objects, size, lastModified, height, number, lastBelow: this.nextNumber - 1 };
    this.#hashed.push(folder);
    if (!parent) return;
    addChild(parent, prefix, folder, objects);
    parent.height = Math.max(parent.height, height + 1);
  }
}
