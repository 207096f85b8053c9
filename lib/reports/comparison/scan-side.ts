import { compareKeys } from '../../keys/order.ts';
import { formatS3Uri } from '../../s3/s3-uri.ts';
import { type KeyAndDigest, parseDigests } from '../../scan/format/digests.ts';
import type { Manifest } from '../../scan/format/manifest.ts';
import type { UnhashedRow } from '../../scan/format/rows.ts';
import type { Scan } from '../../scan/open-scan.ts';
import { compileFilter } from '../../sources/filter.ts';
import { mergeSorted } from '../../support/external-sort.ts';
import { formatTime } from '../../support/format.ts';
import type { Selection } from './selection.ts';
import type { Entry, Side, SideContext } from './side.ts';

const SHOWN_PREFIXES = 3;

/** Returns a test of whether the scan looked for a key. Of a filter, only the globs can be applied to a bare key. */
function coverageTest({ coverage, request: { filter } }: Manifest): (key: string) => boolean {
  const hasOnlyGlobs = filter && Object.keys(filter).every((field) => field === 'include' || field === 'exclude');
  if (!coverage.exhaustive && !(coverage.source === 'listing' && hasOnlyGlobs)) return () => false;
  const matcher = compileFilter(filter ?? {}, 0);
  return (key) => coverage.prefixes.some((prefix) => key.startsWith(prefix)) && matcher.key(key);
}

/** Returns undefined if the scan looked for every key under the prefix. */
function describeLimit({ coverage }: Manifest, prefix: string): string | undefined {
  const { source, exhaustive, prefixes } = coverage;
  if (source === 'keys') return 'the keys of its key file';
  if (source === 'inventory') return 'the objects of its inventory';
  if (!exhaustive) return 'the objects that passed its filter';
  if (prefixes.some((scanned) => prefix.startsWith(scanned))) return undefined;
  return `the keys under ${prefixes.slice(0, SHOWN_PREFIXES).join(', ')}${prefixes.length > SHOWN_PREFIXES ? ', …' : ''}`;
}

async function* digestsOf(scan: Scan): AsyncIterable<KeyAndDigest[]> {
  for await (const file of scan.readFiles('parts')) yield parseDigests(file);
}

function rowsOf(scan: Scan): AsyncIterable<readonly (KeyAndDigest | UnhashedRow)[]> {
  if (scan.manifest.hashed === scan.manifest.objects) return digestsOf(scan);
  const streams = [digestsOf(scan), scan.unhashedRows()];
  return mergeSorted<KeyAndDigest | UnhashedRow>(streams, (a, b) => compareKeys(a.key, b.key));
}

export function scanSide(scan: Scan, selection: Selection, { onWarning }: SideContext): Side {
  const { manifest, location } = scan;
  const limit = describeLimit(manifest, selection.prefix);
  if (limit) onWarning(`The scan ${location} covers only ${limit}, and says nothing about other names.`);
  if (manifest.request.since) {
    onWarning(`The scan ${location} took the digests of objects that seemed unchanged from an earlier scan.`);
  }
  const covers = coverageTest(manifest);
  return {
    description: `the scan ${location} of ${formatS3Uri(manifest.bucket)} at ${formatTime(manifest.listingStartedAt)}`,
    covers: (name) => covers(selection.prefix + name),
    async *entries(): AsyncIterable<Entry[]> {
      for await (const rows of rowsOf(scan)) {
        const entries: Entry[] = [];
        for (const row of rows) {
          const name = selection.nameOf(row.key);
          if (name !== undefined)
            entries.push('sha256' in row ? { name, sha256: row.sha256 } : { name, reason: row.reason });
        }
        yield entries;
      }
    },
  };
}
