import type { ConnectionSettings } from '../../s3/connection.ts';
import { countFailures, type Manifest } from '../../scan/format/manifest.ts';
import type { Scan } from '../../scan/open-scan.ts';
import { untilAborted } from '../../support/abort.ts';
import { countOf, formatCounts } from '../../support/format.ts';
import { withLazyConnection } from '../connection.ts';
import { warn } from '../output/messages.ts';
import { ExitCode } from '../run-command.ts';

/** Opens a complete scan. A scan in a folder needs no AWS configuration. */
export function withScan<T>(
  location: string,
  options: ConnectionSettings,
  signal: AbortSignal,
  work: (scan: Scan) => Promise<T>,
): Promise<T> {
  return withLazyConnection(options, async (connect) => {
    const { openScan } = await import('../../scan/open-scan.ts');
    return work(await untilAborted(openScan(location, connect), signal));
  });
}

interface ScanCounts {
  readonly manifest: Pick<Manifest, 'objects' | 'hashed' | 'unhashed' | 'damaged'>;
  readonly location: string;
}

/** Warns of what is wrong with a scan that has just been made, and returns the exit code for it. */
export function judgeScan({ manifest, location }: ScanCounts): ExitCode {
  warnOfUnhashed({ manifest, location });
  if (!manifest.damaged) return countFailures(manifest) > 0 ? ExitCode.partial : ExitCode.done;
  const objects = countOf(manifest.damaged, 'object is', 'objects are');
  warn(`${objects} damaged: the bytes have changed under the same ETag. Both digests are in ${location}damaged/.`);
  return ExitCode.differ;
}

export function warnOfUnhashed({ manifest, location }: ScanCounts): void {
  if (manifest.objects === 0) warn(`${location} is an empty scan. Check its source, and any key file or filter.`);
  const count = manifest.objects - manifest.hashed;
  if (count === 0) return;
  const objects = countOf(count, 'object has', 'objects have');
  warn(
    `${objects} no digest in this scan (${formatCounts(Object.entries(manifest.unhashed))}). See ${location}unhashed/.`,
  );
}
