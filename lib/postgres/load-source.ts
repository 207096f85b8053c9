import { formatS3Uri } from '../s3/s3-uri.ts';
import type { Scan } from '../scan/open-scan.ts';
import type { Uploads } from '../scan/open-uploads.ts';
import { type LoadOptions, type LoadResult, loadObservations } from './load.ts';
import { observationsOf, observationsOfUploads } from './observations.ts';

export interface SourceLoadOptions extends Omit<LoadOptions, 'onNotice' | 'onUnstorable'> {
  onWarning?(message: string): void;
}

export interface SourceLoadResult extends LoadResult {
  /** The number of digests that were sent to the server. */
  readonly digests: number;
  /** The number of digests that were left out, because their keys hold NUL. */
  readonly unstorable: number;
}

const RENEWED_ANYWAY =
  'Unchanged rows got a new observed_at too. Only a scan that listed whole prefixes, without a filter, can leave them alone.';

/** Loads a scan or upload files in one transaction, for the CLI and the library. */
export async function loadSource(source: Scan | Uploads, options: SourceLoadOptions): Promise<SourceLoadResult> {
  const observations = 'manifest' in source ? observationsOf(source) : observationsOfUploads(source.rows());
  let unstorable = 0;
  // The server's notices are held back, because they are true only once the load has committed.
  const notices: string[] = [];
  const result = await loadObservations(observations, {
    ...options,
    onNotice: (message) => notices.push(message),
    onUnstorable: (bucket, key) => {
      unstorable++;
      options.onWarning?.(`Left out ${formatS3Uri(bucket, key)}: its key holds NUL, which PostgreSQL's text cannot.`);
    },
  });
  if (options.changedOnly && observations.covered.length === 0) notices.push(RENEWED_ANYWAY);
  for (const notice of notices) options.onWarning?.(notice);
  const found = 'manifest' in source ? source.manifest.hashed : source.seen.digests;
  return { ...result, digests: found - unstorable, unstorable };
}
