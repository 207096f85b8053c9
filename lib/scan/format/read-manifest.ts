import { UsageError } from '../../support/errors.ts';
import type { FileStore } from '../store/file-store.ts';
import { MANIFEST_PATH, type Manifest } from './manifest.ts';

/** Undefined if there is none. Refuses one that is damaged or of a newer format. */
export async function readManifest(results: FileStore): Promise<Manifest | undefined> {
  const bytes = await results.read(MANIFEST_PATH);
  if (!bytes) return undefined;
  // The schema takes a while to load, and a new scan never needs it.
  const { checkManifest } = await import('./check-manifest.ts');
  const checked = checkManifest(bytes);
  if (typeof checked === 'string') throw new UsageError(`${results.location}${MANIFEST_PATH} ${checked}`);
  return checked;
}
