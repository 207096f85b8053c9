import { formatBytes, formatCount } from '../../lib/support/format.ts';
import type { Dataset } from '../s3/synthetic-bucket.ts';
import type { Server } from '../s3/with-server.ts';
import { ExpectedDigests } from './digests.ts';
import { describe, measureHash } from './hashing.ts';
import { median, type Usage } from './measure.ts';
import { printTable, usageCells } from './table.ts';

export interface Sweep extends Dataset {
  readonly values: readonly number[];
}

const ROUNDS = 3;

/** Hashes a bucket without a flag and with each of its values, in turn, and prints the median run of each. */
export async function sweep(flag: string, data: Sweep, server: Server): Promise<void> {
  const expected = new ExpectedDigests(data);
  const settings = [[], ...data.values.map((value) => [flag, String(value)])];
  const runs = new Map(settings.map((flags): [string[], Usage[]] => [flags, []]));
  // The first client would otherwise pay for warming the server up.
  await measureHash(server, expected, [flag, String(data.values.at(-1))]);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [flags, usages] of runs) usages.push(await measureHash(server, expected, flags));
  }
  const results = Array.from(runs, ([flags, usages]) => ({
    setting: flags[1] ?? 'default',
    ...median(usages, ({ wallSeconds }) => wallSeconds),
  }));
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
