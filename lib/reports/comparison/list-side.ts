import { isBagManifest, isTagFile } from '../../sources/checksum-lists/bagit.ts';
import type { ChecksumList } from '../../sources/checksum-lists/checksum-list.ts';
import type { Selection } from './selection.ts';
import type { Entry, Side } from './side.ts';

export function listSide(list: ChecksumList, label: string, selection: Selection): Side {
  const isBag = isBagManifest(list.fileName);
  const listsPayload = isBag && !/^tag/i.test(list.fileName) && selection.prefix === '';
  return {
    description: `the ${isBag ? 'BagIt manifest' : 'checksum list'} ${label}`,
    // A list often lies among its files, and cannot hold its own digest.
    isDescribedBy: ({ name, sha256 }, own) =>
      (sha256 === list.sha256 && `/${name}`.endsWith(`/${list.fileName}`)) || (listsPayload && !own && isTagFile(name)),
    async *entries(): AsyncIterable<Entry[]> {
      for await (const files of list.files()) {
        const entries: Entry[] = [];
        for (const [key, sha256] of files) {
          const name = selection.nameOf(key);
          if (name !== undefined) entries.push({ name, sha256 });
        }
        yield entries;
      }
    },
  };
}
