import assert from 'node:assert/strict';
import { connect } from '../../lib/s3/connect.ts';
import { openScan } from '../../lib/scan/open-scan.ts';
import { sha256Hex } from '../../lib/support/sha256.ts';

/** All rows of a complete scan, in a folder or on the given fake S3. */
export async function readScan(location: string, s3?) {
  const connection = s3 && (await connect({ endpointUrl: s3.endpoint }));
  try {
    const scan = await openScan(location, () => connection);
    const hashed = (await Array.fromAsync(scan.hashedRows())).flat();
    const unhashed = (await Array.fromAsync(scan.unhashedRows())).flat();
    const reasons = Object.fromEntries(unhashed.map(({ key, reason }) => [key, reason]));
    return { manifest: { ...scan.manifest, files: await Array.fromAsync(scan.files()) }, hashed, unhashed, reasons };
  } finally {
    connection?.close();
  }
}

/** The rows are, in order, those of the bucket's objects that pass `include`. */
export function assertDigests(rows, bucket, include = (_key: string): boolean => true): void {
  const expected = bucket
    .sortedKeys()
    .filter(include)
    .map((key) => {
      const { body, etag } = bucket.get(key);
      return { key, sha256: sha256Hex(body), size: body.length, etag };
    });
  assert.deepEqual(
    rows.map(({ key, sha256, size, etag }) => ({ key, sha256, size, etag })),
    expected,
  );
}
