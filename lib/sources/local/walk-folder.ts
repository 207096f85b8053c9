import { isUtf8 } from 'node:buffer';
import type { BigIntStats } from 'node:fs';
import { lstat, opendir, realpath, stat } from 'node:fs/promises';
import { basename, join, normalize, resolve } from 'node:path';
import { messageOf, UsageError } from '../../support/errors.ts';
import { ExcludeCheck } from '../exclude-check.ts';
import { compileFilter, type Filter, type Matcher } from '../filter.ts';
import { outcomeOfFileError } from './local-file.ts';
import { failed, type Outcome, skipped } from './outcome.ts';

const BATCH_SIZE = 256;

export interface WalkOptions {
  /** Its globs are matched against paths below the folder, and its ages against modification times. */
  readonly filter?: Filter;
  /** Uploads what symbolic links point to, also outside the folder. Otherwise they are skipped. */
  readonly followSymlinks?: boolean;
  readonly onWarning?: (message: string) => void;
  readonly signal?: AbortSignal;
}

export interface Found {
  /** The path below the folder, with `/` between its segments. */
  readonly name: string;
  readonly path: string;
  readonly size: number;
  /** This is set for an entry that cannot be uploaded. */
  readonly outcome?: Outcome;
}

interface Folder {
  /** The name is empty, or ends in `/`. */
  readonly name: string;
  readonly path: string;
  /** The device and inode of this folder and of those above it, which reveal a loop of symbolic links. */
  readonly ancestors: readonly string[];
}

interface Walk {
  readonly matcher: Matcher;
  readonly followSymlinks?: boolean;
  /** Returns false if a pattern excludes everything that a folder could hold. The folder then need not be readable. */
  readonly isWorthEntering: (name: string) => boolean;
}

const identityOf = ({ dev, ino }: BigIntStats): string => `${dev} ${ino}`;

/** Yields all that is below a folder, holding one batch of names for each level of depth. */
export async function* walkFolder(root: string, options: WalkOptions): AsyncIterable<Found[]> {
  const { filter = {}, followSymlinks, onWarning = () => {} } = options;
  const now = Date.now();
  const isWorthEntering = compileFilter({ exclude: filter.exclude?.filter((glob) => glob.endsWith('/**')) }, now).key;
  const walk = { matcher: compileFilter(filter, now), followSymlinks, isWorthEntering };
  const folder = await rootFolder(root);
  const roots = [root, normalize(root), basename(resolve(root)), resolve(root)].map((path) =>
    path.replace(/\/?$/, '/'),
  );
  const check = new ExcludeCheck(filter, { prefixes: [], roots });
  await checkExcludes(folder, walk, check, options.signal);
  for await (const found of walkBelow(folder, walk)) {
    for (const { name } of found) check.warnAbout(name, onWarning);
    yield found;
  }
}

/** Walks the folder separately, so that the check also sees the files that the filter leaves out. */
async function checkExcludes(folder: Folder, walk: Walk, check: ExcludeCheck, signal?: AbortSignal): Promise<void> {
  const seeing = (name: string, isChosen: boolean): boolean => {
    check.see(name, isChosen);
    return true;
  };
  const matcher: Matcher = {
    key: (name) => seeing(name, walk.matcher.key(name)),
    object: (file) => seeing(file.key, walk.matcher.object(file)),
  };
  // A folder that is excluded whole is not entered, and counts as one protected file.
  const isWorthEntering = (name: string): boolean => walk.isWorthEntering(name) || !seeing(`${name}file`, false);
  if (check.isSettled) return;
  for await (const _ of walkBelow(folder, { ...walk, matcher, isWorthEntering })) {
    signal?.throwIfAborted();
    if (check.isSettled) return;
  }
  check.refuseMisread();
}

async function rootFolder(root: string): Promise<Folder> {
  try {
    await (await opendir(root)).close();
    // `join` would take a `..` after a symbolic link for the link's own parent.
    return { name: '', path: await realpath(root), ancestors: [identityOf(await stat(root, { bigint: true }))] };
  } catch (cause) {
    const advice = 'Name a folder that you can read. For one file, name its folder and add an include pattern.';
    throw new UsageError(`Cannot upload ${root} (${messageOf(cause)}). ${advice}`, { cause });
  }
}

async function* walkBelow(folder: Folder, walk: Walk): AsyncIterable<Found[]> {
  try {
    for await (const names of namesIn(folder.path)) {
      const entries = await Promise.all(names.map((name) => examine(folder, name, walk)));
      const found = entries.filter((entry) => entry !== undefined && 'size' in entry);
      if (found.length > 0) yield found;
      for (const entry of entries) if (entry && 'ancestors' in entry) yield* walkBelow(entry, walk);
    }
  } catch (error) {
    yield [{ name: folder.name, path: folder.path, size: 0, outcome: outcomeOfFileError(error) }];
  }
}

/** Names are read as bytes, because decoding would turn a name that is not UTF-8 into a different name. */
async function* namesIn(path: string): AsyncIterable<Buffer[]> {
  let names: Buffer[] = [];
  for await (const { name } of await opendir(path, { encoding: 'buffer' as BufferEncoding, bufferSize: BATCH_SIZE })) {
    if (names.push(Buffer.from(name)) < BATCH_SIZE) continue;
    yield names;
    names = [];
  }
  yield names;
}

/** Returns undefined for an entry that the filter leaves out. */
async function examine(parent: Folder, bytes: Buffer, walk: Walk): Promise<Found | Folder | undefined> {
  const [name, path] = [parent.name + bytes.toString(), join(parent.path, bytes.toString())];
  const leaveOut = (outcome: Outcome, mayHoldFiles = false): Found | undefined =>
    (mayHoldFiles ? walk.isWorthEntering(`${name}/`) : walk.matcher.key(name))
      ? { name, path, size: 0, outcome }
      : undefined;
  try {
    const exactPath = Buffer.concat([Buffer.from(join(parent.path, '/')), bytes]);
    const stats = await (walk.followSymlinks ? stat : lstat)(exactPath, { bigint: true });
    if (!isUtf8(bytes)) {
      return leaveOut(failed('bad-key', 'Its name is not UTF-8, as a key must be. Rename it.'), stats.isDirectory());
    }
    if (stats.isDirectory()) {
      if (parent.ancestors.includes(identityOf(stats))) return leaveOut(skipped('symlink'), true);
      const folder = { name: `${name}/`, path, ancestors: [...parent.ancestors, identityOf(stats)] };
      return walk.isWorthEntering(folder.name) ? folder : undefined;
    }
    if (!stats.isFile()) return leaveOut(skipped(stats.isSymbolicLink() ? 'symlink' : 'special-file'));
    const size = Number(stats.size);
    const asObject = { key: name, size, lastModified: stats.mtime.toJSON(), etag: '', storageClass: '' };
    return walk.matcher.object(asObject) ? { name, path, size } : undefined;
  } catch (error) {
    return leaveOut(outcomeOfFileError(error), true);
  }
}
