/** Small files in a folder or under an S3 prefix. A file appears whole or not at all. */
export interface FileStore {
  /** The location is a path or an `s3://` URI, and ends in a separator. */
  readonly location: string;
  /** A file of more than `maxBytes` is not read, and throws `FileTooLarge`. */
  read(path: string, maxBytes?: number): Promise<Buffer | undefined>;
  /** Reads `length` bytes from `first` on, or fewer if the file ends before that. */
  readRange(path: string, first: number, length: number): Promise<Buffer | undefined>;
  write(path: string, contents: Buffer): Promise<void>;
  /** Writes only if there is no such file yet, and says whether it did. Of two racing writers, one wins. */
  create(path: string, contents: Buffer): Promise<boolean>;
  /** Begins a file that is written in pieces, or goes on with one that was suspended. */
  draft(path: string, suspended?: unknown): Promise<Draft>;
  /**
   * Yields the paths of all files below `folder`, in order, starting after `after`. `folder` is empty or ends in `/`.
   */
  list(folder: string, after?: string): AsyncIterable<string>;
}

/** A file that does not exist yet. Going on twice from one suspension is safe if both write the same text. */
export interface Draft {
  write(text: string): Promise<void>;
  /** Returns JSON from which another process can go on. */
  suspend(): unknown;
  /** Like the store's `create`, this says whether there was no such file yet. */
  create(): Promise<boolean>;
}

export class FileTooLarge extends RangeError {}

/** The two places that a scan writes to. */
export interface ScanStore {
  /** The manifest, the parts and the unhashed rows. */
  readonly results: FileStore;
  /** The working files, such as the plan, the batches and the checkpoints. */
  readonly work: FileStore;
}

export async function listAll(store: FileStore, folder: string, after?: string): Promise<string[]> {
  const paths: string[] = [];
  for await (const path of store.list(folder, after)) paths.push(path);
  return paths;
}

export async function hasFiles(store: FileStore, folder: string): Promise<boolean> {
  for await (const _ of store.list(folder)) return true;
  return false;
}
