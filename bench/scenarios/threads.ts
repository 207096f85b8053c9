import { availableParallelism } from 'node:os';
import { chosen } from '../support/hashing.ts';
import { sweep } from '../support/sweep.ts';

const values = [1, 2, 4, 8, 16, 32, 64].filter((threads) => threads <= availableParallelism());
const WORKLOADS = {
  documents: { count: 8000, meanBytes: 1e6, values },
  small: { count: 150_000, meanBytes: 4096, values },
};

export async function run(workloads: readonly string[]): Promise<void> {
  for (const data of chosen(WORKLOADS, workloads)) await sweep('--threads', data);
}
