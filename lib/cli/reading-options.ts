import { resolve } from 'node:path';
import { type Command, Option } from 'commander';
import { parseS3Uri, prefixesByBucket } from '../s3/s3-uri.ts';
import type { ScanRequest } from '../scan/scan-request.ts';
import { UsageError } from '../support/errors.ts';
import { nonEmpty } from './option-values.ts';

export type ReadingOptions = Pick<ScanRequest, 'since' | 'onlyCandidates' | 'forceRead' | 'includeInfrequentAccess'>;

/** Adds the flags that decide which objects a scan reads. */
export function addReadingOptions(command: Command): Command {
  const options = [
    new Option('--since <scan>', 'keep the digests of objects that are unchanged since this scan').argParser(nonEmpty),
    new Option('--only-candidates', 'skip objects of a size that no other has, as they cannot be copies'),
    new Option('--force-read', 'read objects even if S3 holds their SHA-256'),
    new Option('--include-infrequent-access', 'read the storage classes that charge for retrieval'),
  ];
  for (const option of options) command.addOption(option.helpGroup('What is read:'));
  return command;
}

/** The same scan under one name, from whichever folder the command is run. */
function canonical(location: string): string {
  return location.startsWith('s3://') ? location.replace(/\/?$/, '/') : resolve(location);
}

export function requestOf(sources: string[], options: ReadingOptions): ScanRequest {
  const [first, second] = prefixesByBucket(sources.map(parseS3Uri));
  if (!first || second) throw new UsageError('A scan covers one bucket. Run the command once for each.');
  const [bucket, prefixes] = first;
  const { since, onlyCandidates, forceRead, includeInfrequentAccess } = options;
  return { bucket, prefixes, since: since && canonical(since), onlyCandidates, forceRead, includeInfrequentAccess };
}
