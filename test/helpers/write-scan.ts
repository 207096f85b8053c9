import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compareKeys } from '../../lib/keys/order.ts';
import { formatManifest } from '../../lib/scan/format/manifest-text.ts';
import { formatHashed, formatUnhashed, type HashedRow, isHashed, type Row } from '../../lib/scan/format/rows.ts';
import { sum } from '../../lib/support/collections.ts';
import { sha256Hex } from '../../lib/support/sha256.ts';
import { tempFolder } from './temp-folder.ts';

export function hashedRow(key: string, body = key): HashedRow {
  const version = { etag: 'etag', lastModified: '2026-01-02T03:04:05.000Z', versionId: '' };
  return { key, sha256: sha256Hex(body), size: Buffer.byteLength(body), ...version };
}

function writeFiles(scan: string, folder: string, bucket: string, rows: Row[], rowsAFile: number) {
  mkdirSync(join(scan, folder));
  return Array.from({ length: Math.ceil(rows.length / rowsAFile) }, (_, index) => {
    const some = rows.slice(index * rowsAFile, (index + 1) * rowsAFile);
    const text = some
      .map((row) => `${isHashed(row) ? formatHashed(bucket, row) : formatUnhashed(bucket, row)}\n`)
      .join('');
    const path = `${folder}/${index}.csv`;
    writeFileSync(join(scan, path), text);
    return { path, rows: some.length, sha256: sha256Hex(text), firstKey: some[0].key, lastKey: some.at(-1).key };
  });
}

/** A complete scan of these rows in a new folder, for tests of what reads scans. */
export function writeScan(
  rows: Row[],
  { bucket = 'data', at = '2026-06-01T00:00:00.000Z', prefixes = [''], exhaustive = true, rowsAFile = 2000 } = {},
): string {
  const scan = tempFolder();
  const sorted = rows.toSorted((a, b) => compareKeys(a.key, b.key));
  const [hashed, unhashed] = [sorted.filter(isHashed), sorted.filter((row) => !isHashed(row))];
  const reasons = {};
  for (const { reason } of unhashed) reasons[reason] = (reasons[reason] ?? 0) + 1;
  const bytes = sum(hashed, ({ size }) => size);
  const manifest = formatManifest({
    formatVersion: 1,
    status: 'complete',
    bucket,
    coverage: { source: exhaustive ? 'listing' : 'keys', prefixes, exhaustive },
    listingStartedAt: at,
    finishedAt: at,
    objects: rows.length,
    hashed: hashed.length,
    bytes,
    bytesRead: bytes,
    unhashed: reasons,
    request: { bucket, prefixes },
    files: [
      ...writeFiles(scan, 'parts', bucket, hashed, rowsAFile),
      ...writeFiles(scan, 'unhashed', bucket, unhashed, rowsAFile),
    ],
  });
  writeFileSync(join(scan, 'manifest.json'), manifest);
  return scan;
}
