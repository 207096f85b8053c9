import type { LoadOptions } from '../../postgres/load.ts';
import { DEFAULT_TABLE } from '../../postgres/table-name.ts';
import type { Log } from '../workflow.ts';

/** What one invocation of a loader works with. */
export interface Loader {
  readonly databaseUrl: string;
  readonly log: Log;
  /** It aborts when the invocation's time is up. */
  readonly signal: AbortSignal;
}

/** `source` is added to each line that the load logs. */
export function loadOptionsOf({ databaseUrl, log, signal }: Loader, source: Record<string, unknown>): LoadOptions {
  return {
    databaseUrl,
    signal,
    table: { name: DEFAULT_TABLE },
    onNotice: (notice) => log.warn('The load has a notice', { ...source, notice }),
    onUnstorable: (bucket, key) => log.warn('Left out a key that holds NUL', { ...source, bucket, key }),
  };
}
