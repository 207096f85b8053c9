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
      const sha256 = Buffer.from(await file.sha256(), 'base64').toString('hex');
      counters.bytes += file.size;
      return { name, sha256 };
    });
  } catch (error) {
    return { name, reason: outcomeOfFileError(error).reason };
  }
}

/** A link to a folder, or an entry that could not be examined, may stand for many files. */
async function mayHoldFiles({ path }: Found, { reason }: Outcome): Promise<boolean> {
  return (await stat(path).catch(() => undefined))?.isDirectory() ?? reason === 'unreadable';
}

async function entryOf(found: Found, selection: Selection, context: FolderContext): Promise<Entry | undefined> {
  context.signal.throwIfAborted();
  const { outcome } = found;
  const isUnreadFolder = outcome && (await mayHoldFiles(found, outcome));
  const name = selection.nameOf(isUnreadFolder ? found.name.replace(/(?<=[^/])$/, '/') : found.name, isUnreadFolder);
  if (name === undefined) return undefined;
  return outcome ? { name, reason: outcome.reason, isUnreadFolder } : hashFile(name, found.path, context);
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
