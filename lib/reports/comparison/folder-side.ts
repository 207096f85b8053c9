import { existsSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { BAG_DECLARATION } from '../../sources/checksum-lists/bagit.ts';
import { LocalFile, outcomeOfFileError } from '../../sources/local/local-file.ts';
import type { Outcome } from '../../sources/local/outcome.ts';
import { type Found, walkFolder } from '../../sources/local/walk-folder.ts';
import { mapStream } from '../../support/concurrency.ts';
import { externalSort } from '../../support/external-sort.ts';
import type { ProgressCounters } from '../../support/progress.ts';
import { NativeSha256 } from '../../support/sha256.ts';
import type { Selection } from './selection.ts';
import { byName, type Entry, type Side, type SideContext } from './side.ts';

/** This keeps Node's four file threads busy, without making a spinning disk seek much. */
const PARALLEL_FILES = 8;

export interface FolderContext extends SideContext {
  readonly followSymlinks?: boolean;
  /** The bytes that are read are added to it. */
  readonly counters: ProgressCounters;
}

async function hashFile(name: string, path: string, { signal, counters }: FolderContext): Promise<Entry> {
  try {
    return await LocalFile.use(path, signal, async (file) => {
      const hash = new NativeSha256();
      for await (const chunk of file.chunks(file.whole)) {
        hash.update(chunk);
        counters.bytes += chunk.length;
      }
      return { name, sha256: hash.hex() };
    });
  } catch (error) {
    return { name, reason: outcomeOfFileError(error).reason };
  }
}

/** A link to a folder may stand for many files, and so may an entry that could not even be examined. */
async function unreadEntry(found: Found, { reason }: Outcome, selection: Selection): Promise<Entry | undefined> {
  const isFolder = (await stat(found.path).catch(() => undefined))?.isDirectory();
  const isUnreadFolder = isFolder ?? reason === 'unreadable';
  const name = selection.nameOf(isFolder ? found.name.replace(/(?<=[^/])$/, '/') : found.name, isUnreadFolder);
  return name === undefined ? undefined : { name, reason, isUnreadFolder };
}

async function entryOf(found: Found, selection: Selection, context: FolderContext): Promise<Entry | undefined> {
  context.signal.throwIfAborted();
  if (found.outcome) return unreadEntry(found, found.outcome, selection);
  const name = selection.nameOf(found.name);
  return name === undefined ? undefined : hashFile(name, found.path, context);
}

export function folderSide(folder: string, selection: Selection, context: FolderContext): Side {
  const { followSymlinks, signal } = context;
  async function* unsorted(): AsyncIterable<Entry[]> {
    const toEntry = (found: Found): Promise<Entry | undefined> => entryOf(found, selection, context);
    for await (const entries of mapStream(walkFolder(folder, { followSymlinks }), () => PARALLEL_FILES, toEntry)) {
      yield entries.filter((entry) => entry !== undefined);
    }
  }
  const note = existsSync(join(folder, BAG_DECLARATION)) ? ' (a bag: its files are read, and not its manifest)' : '';
  return {
    description: `the folder ${folder}${note}`,
    entries: () => externalSort(unsorted(), { compare: byName, signal }),
  };
}
