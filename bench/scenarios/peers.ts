import { ROUNDS } from '../peers/compare.ts';
import { compareHashing, compareHeads, compareListing } from '../peers/reading.ts';
import { compareDuplicates, compareLoading, compareSince } from '../peers/rows.ts';
import { compareCopying, compareUploading } from '../peers/writing.ts';
import { chosen } from '../support/hashing.ts';
import { ONE_CORE } from '../support/measure.ts';
import { printTable, type TableRow } from '../support/table.ts';

const WORKLOADS = {
  documents: () => compareHashing({ count: 3000, meanBytes: 1e6 }),
  small: () => compareHashing({ count: 40_000, meanBytes: 4096 }),
  heads: () => compareHeads(40_000),
  listing: () => compareListing(300_000),
  'upload-small': () => compareUploading({ count: 10_000, meanBytes: 4096 }),
  'upload-documents': () => compareUploading({ count: 600, meanBytes: 1e6 }),
  cp: () => compareCopying({ count: 10_000, meanBytes: 4096 }),
  dupes: () => compareDuplicates(500_000),
  since: () => compareSince(300_000),
  load: () => compareLoading(500_000),
};

export async function run(workloads: readonly string[]): Promise<void> {
  const rows: TableRow[] = [];
  for (const compare of chosen(WORKLOADS, workloads)) rows.push(...(await compare()));
  const cores = ONE_CORE.length > 0 ? 'one core' : 'all cores, as taskset is missing';
  if (rows.length === 0) console.log('No peer is installed for this work.');
  else printTable(`CPU time on ${cores}, the median of ${ROUNDS} rounds. Below 1, bucketsum is ahead.`, rows);
}
