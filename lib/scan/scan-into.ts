import { readLimiterOf } from './engine/hash-object.ts';
import { runScan, type ScanOptions, type ScanResult } from './run-scan.ts';
import { deleteWorkingFiles, openStore } from './store/open-store.ts';

/** Runs a scan into a folder or an `s3://` prefix, for the CLI and the library. */
export async function scanInto(
  out: string,
  {
    maxReadsPerSecond,
    ...options
  }: Omit<ScanOptions, 'store' | 'rateLimiter'> & { readonly maxReadsPerSecond?: number },
): Promise<ScanResult & { readonly location: string }> {
  const store = await openStore(out, () => options.connection);
  const result = await runScan({ ...options, store, rateLimiter: readLimiterOf(maxReadsPerSecond) });
  await deleteWorkingFiles(out);
  return { ...result, location: store.results.location };
}
