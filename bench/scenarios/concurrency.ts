import { withServer } from '../s3/with-server.ts';
import { chosen } from '../support/hashing.ts';
import { sweep } from '../support/sweep.ts';

const NETWORK = { latencyMs: 30, streamBytesPerSecond: 80e6 };
const WORKLOADS = {
  documents: { count: 4000, meanBytes: 1e6, values: [32, 64, 128, 256] },
  small: { count: 50_000, meanBytes: 4096, values: [128, 256, 512, 1024] },
  huge: { count: 1, meanBytes: 1e9, values: [1, 16] },
};

export async function run(workloads: readonly string[]): Promise<void> {
  for (const data of chosen(WORKLOADS, workloads)) {
    await withServer({ buckets: { data }, ...NETWORK }, (server) => sweep('--concurrency', data, server));
  }
}
