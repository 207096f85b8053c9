import { formatS3Uri } from '../s3/s3-uri.ts';
import { readLimiterOf } from './engine/hash-object.ts';
import { readCompleteScan } from './open-scan.ts';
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
  const withDamage = result.manifest.damaged ? await readCompleteScan(store.results) : undefined;
  for await (const { key, sha256, earlierSha256 } of withDamage?.damagedRows() ?? []) {
    const uri = formatS3Uri(options.request.bucket, key);
    options.onNotice?.(`${uri} is damaged: its digest was ${earlierSha256}, and is now ${sha256}.`, 'warning');
  }
  return { ...result, location: store.results.location };
}
