import { ExternalSorter } from '../../../support/external-sort.ts';
import { compareText, type GroupSlice } from '../groups.ts';

/** Anything deeper than this many levels counts towards its folder at this level. */
const FOLDER_DEPTH = 6;
const FOLDERS_IN_MEMORY = 5000;
const CHARTED_FOLDERS = 200;

/** The extra copies in a folder and below it. */
export interface Folder {
  /** `bucket/`, `bucket/a/`, … */
  readonly path: string;
  bytes: number;
  copies: number;
}

function folderOf(bucket: string, key: string): string {
  let end = 0;
  for (let depth = 0; depth < FOLDER_DEPTH; depth++) end = key.indexOf('/', end) + 1 || end;
  return `${bucket}/${key.slice(0, end)}`;
}

/** A folder sorts before everything in it, so any number of leading folders form a tree without gaps. */
function largestFirst(a: Folder, b: Folder): number {
  return b.bytes - a.bytes || a.path.length - b.path.length || compareText(a.path, b.path);
}

export function comparePaths(a: Folder, b: Folder): number {
  return compareText(a.path, b.path);
}

/** Adds up the extra copies in any number of folders. Every member of a group except its first is an extra copy. */
export class FolderTotals {
  readonly #sorter: ExternalSorter<Folder>;
  readonly #recent = new Map<string, Folder>();

  constructor(signal?: AbortSignal) {
    this.#sorter = new ExternalSorter({ compare: comparePaths, signal });
  }

  async add(slices: readonly GroupSlice[]): Promise<void> {
    for (const { size, offset, members } of slices) {
      for (const { bucket, key } of offset === 0 ? members.slice(1) : members) {
        const path = folderOf(bucket, key);
        const folder = this.#recent.get(path) ?? { path, bytes: 0, copies: 0 };
        folder.bytes += size;
        folder.copies++;
        this.#recent.set(path, folder);
      }
    }
    if (this.#recent.size >= FOLDERS_IN_MEMORY) await this.#spill();
  }

  /** Yields what lies directly in each folder, in the order of `comparePaths`. A folder may come several times. */
  async *sorted(): AsyncGenerator<Folder[]> {
    await this.#spill();
    yield* this.#sorter.sorted();
  }

  close(): Promise<void> {
    return this.#sorter.close();
  }

  async #spill(): Promise<void> {
    await this.#sorter.add([...this.#recent.values()]);
    this.#recent.clear();
  }
}

/** The heaviest folders of all levels so far. It is small, and survives JSON. */
export interface FolderRanking {
  /** The folders of the current path. In sorted order a folder's contents are consecutive, so the others are final. */
  readonly open: readonly Folder[];
  /** Heaviest first. */
  readonly heaviest: readonly Folder[];
  /** The number of folders that are final. */
  readonly count: number;
}

export const EMPTY_RANKING: FolderRanking = { open: [], heaviest: [], count: 0 };

function rank({ heaviest, count }: FolderRanking, closed: readonly Folder[], open: readonly Folder[]): FolderRanking {
  const ranked = heaviest.concat(closed).sort(largestFirst).slice(0, CHARTED_FOLDERS);
  return { open, heaviest: ranked, count: count + closed.length };
}

/** Takes what `FolderTotals` yields, and adds each folder to those above it. */
export function addToRanking(ranking: FolderRanking, sorted: readonly Folder[]): FolderRanking {
  const open = ranking.open.map((folder) => ({ ...folder }));
  const closed: Folder[] = [];
  for (const { path, bytes, copies } of sorted) {
    const firstLeft = open.findIndex((folder) => !path.startsWith(folder.path));
    if (firstLeft >= 0) closed.push(...open.splice(firstLeft));
    for (let end = open.at(-1)?.path.length ?? 0; end < path.length; ) {
      end = path.indexOf('/', end) + 1;
      open.push({ path: path.slice(0, end), bytes: 0, copies: 0 });
    }
    for (const folder of open) {
      folder.bytes += bytes;
      folder.copies += copies;
    }
  }
  return rank(ranking, closed, open);
}

export function finishRanking(ranking: FolderRanking): FolderRanking {
  return rank(ranking, ranking.open, []);
}
