import { continueLoad, type LoadProgress } from '../../postgres/resumable/resumable-load.ts';
import type { Scan } from '../../scan/open-scan.ts';
import { BucketsumError } from '../../support/errors.ts';
import { type Loader, loadOptionsOf } from '../loading/loader.ts';

export interface LoadEvent {
  readonly scanId: string;
  /** The execution's start time. */
  readonly startTime: string;
}

/** Loads as much of the scan as time allows. The state machine calls it again until the load is finished. */
export async function loadStep(
  loader: Loader,
  scan: Scan,
  { scanId, startTime }: LoadEvent,
  rowsPerTransaction: number,
): Promise<LoadProgress> {
  const options = {
    ...loadOptionsOf(loader, { scanId }),
    requestedAt: startTime,
    rowsPerTransaction,
    changedOnly: true,
  };
  try {
    const progress = await continueLoad(scan, options);
    loader.log.info(progress.finished ? 'Loaded' : 'Loaded a part', { scanId, ...progress });
    return progress;
  } catch (cause) {
    if (!loader.signal.aborted) throw cause;
    throw new BucketsumError(
      'The loader ran out of time before it could commit a key range. Look in pg_stat_activity for what holds it up.',
      { cause },
    );
  }
}
