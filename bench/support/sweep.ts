import { formatBytes, formatCount } from '../../lib/support/format.ts';
import type { Dataset } from '../s3/synthetic-bucket.ts';
import type { Server } from '../s3/with-server.ts';
import { ExpectedDigests } from './digests.ts';
import { describe, measureHash } from './hashing.ts';
import type { Usage } from './measure.ts';
import { printTable, usageCells } from './table.ts';

export interface Sweep extends Dataset {
  readonly values: readonly number[];
}

/** Hashes a bucket without a flag, and then with each of its values. */
export async function sweep(flag: string, data: Sweep, server: Server): Promise<void> {
  const expected = new ExpectedDigests(data);
  const results: (Usage & { setting: string })[] = [];
  // The first client would otherwise pay for warming the server up.
  await measureHash(server, expected, [flag, String(data.values.at(-1))]);
  for (const flags of [[], ...data.values.map((value) => [flag, String(value)])]) {
    results.push({ setting: flags[1] ?? 'default', ...(await measureHash(server, expected, flags)) });
  }
  const best = Math.min(...results.map(({ wallSeconds }) => wallSeconds));
  printTable(
    describe(data),
    results.map((result) => ({
      [flag]: result.setting,
      ...usageCells(result),
      'Objects a second': formatCount(data.count / result.wallSeconds),
      'Bytes a second': formatBytes((data.count * data.meanBytes) / result.wallSeconds),
      'Wall against the best': (result.wallSeconds / best).toFixed(2),
    })),
  );
}
