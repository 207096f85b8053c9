import { availableParallelism } from 'node:os';
import { withCheapServer } from '../s3/with-cheap-server.ts';
import { chosen } from '../support/hashing.ts';
import { sweep } from '../support/sweep.ts';

const values = [1, 2, 4, 8, 16, 32, 64].filter((threads) => threads <= availableParallelism());
const WORKLOADS = {
  documents: { count: 30_000, meanBytes: 1e6, values },
  small: { count: 300_000, meanBytes: 4096, values },
};

export async function run(workloads: readonly string[]): Promise<void> {
  for (const data of chosen(WORKLOADS, workloads))
    await withCheapServer(data, (server) => sweep('--threads', data, server));
}
