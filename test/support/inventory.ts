import { hash } from 'node:crypto';
import { gzipSync } from 'node:zlib';

/** Puts a CSV inventory of a bucket, made on 2026-01-02, into the bucket `reports`, and returns its manifest's URI. */
export function putInventory(s3, bucket: string): string {
  const folder = `${bucket}/daily/2027-01-03T01-00Z`;
  const rows = [...s3.bucket(bucket)].map(
    ([key, { body }]) => `"${bucket}","${encodeURIComponent(key)}","${body.length}","STANDARD"\n`,
  );
  const key = `${bucket}/daily/data/1.csv.gz`;
  const { body } = s3.put('reports', key, gzipSync(rows.reverse().join('')));
  const manifest = JSON.stringify({
    sourceBucket: bucket,
    destinationBucket: 'arn:aws:s3:::reports',
    creationTimestamp: String(Date.UTC(2026, 0, 2)),
    fileFormat: 'CSV',
    fileSchema: 'Bucket, Key, Size, StorageClass',
    files: [{ key, size: body.length, MD5checksum: hash('md5', body) }],
  });
  s3.put('reports', `${folder}/manifest.json`, manifest);
  s3.put('reports', `${folder}/manifest.checksum`, hash('md5', manifest));
  return `s3://reports/${folder}/manifest.json`;
}
