import { readFileSync, rmSync } from 'node:fs';
import { countOf, formatBytes } from '../../lib/support/format.ts';
import type { Dataset } from '../s3/synthetic-bucket.ts';
import type { Server } from '../s3/with-server.ts';
import type { ExpectedDigests } from './digests.ts';
import { CLI, measureNode, type Usage } from './measure.ts';
import { scratchPath } from './scratch.ts';

export function describe({ count, meanBytes }: Dataset): string {
  return `${countOf(count, 'object')} of about ${formatBytes(meanBytes)}`;
}

/** The entries that the command line names, or all if it names none. */
export function chosen<T>(all: Readonly<Record<string, T>>, names: readonly string[]): T[] {
  return (names.length > 0 ? names : Object.keys(all)).map((name) => {
    const entry = all[name];
    if (!entry) throw new Error(`There is no workload ${name}. Choose from: ${Object.keys(all).join(', ')}.`);
    return entry;
  });
}

export async function verifyScan(scan: string, env: Server, expected: ExpectedDigests): Promise<void> {
  const output = scratchPath();
  await measureNode([CLI, 'export', scan, '--format', 'sha256sum'], { env, output });
  expected.verify('bucketsum', readFileSync(output, 'utf8'));
  rmSync(output);
}

/** Measures `bucketsum hash` on the bucket `data`, and verifies its scan. */
export async function measureHash(
  env: Server,
  expected: ExpectedDigests,
  flags: readonly string[] = [],
): Promise<Usage> {
  const scan = scratchPath();
  const usage = await measureNode([CLI, 'hash', 's3://data', '--out', scan, ...flags], { env });
  await verifyScan(scan, env, expected);
  rmSync(scan, { recursive: true });
  return usage;
}
