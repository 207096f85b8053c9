// Writes a Parquet inventory of made-up objects: node bench/synthetic-inventory.ts FOLDER ROWS
import { hash } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { sha256Hex } from '../lib/support/sha256.ts';

const BUCKET = 'media-archive';
/** Each file is one row group. */
const ROWS_A_GROUP = 500_000;

const [out = 'inventory', count = '1000000'] = process.argv.slice(2);

function columnsFrom(start: number) {
  const dice = Array.from({ length: Math.min(ROWS_A_GROUP, Number(count) - start) }, (_, at) =>
    sha256Hex(`${start + at}`),
  );
  const numberIn = (hex: string): number => Number.parseInt(hex.slice(0, 7), 16);
  return [
    { name: 'bucket', type: 'STRING' as const, data: dice.map(() => BUCKET) },
    {
      name: 'key',
      type: 'STRING' as const,
      data: dice.map((hex) => `uploads/${hex.slice(0, 2)}/${hex.slice(0, 32)}/photo.jpg`),
    },
    { name: 'size', type: 'INT64' as const, data: dice.map((hex) => BigInt(numberIn(hex))) },
    {
      name: 'last_modified_date',
      type: 'TIMESTAMP' as const,
      data: dice.map((hex) => new Date(1.5e12 + 1000 * numberIn(hex))),
    },
    { name: 'e_tag', type: 'STRING' as const, data: dice.map((hex) => hex.slice(32)) },
    { name: 'storage_class', type: 'STRING' as const, data: dice.map(() => 'STANDARD') },
  ];
}

mkdirSync(out, { recursive: true });
const files = [];
for (let start = 0; start < Number(count); start += ROWS_A_GROUP) {
  const bytes = Buffer.from(parquetWriteBuffer({ columnData: columnsFrom(start), rowGroupSize: ROWS_A_GROUP }));
  const key = `${start}.parquet`;
  writeFileSync(join(out, key), bytes);
  files.push({ key, size: bytes.length, MD5checksum: hash('md5', bytes) });
}
const fields = columnsFrom(Number(count)).map(
  ({ name, type }) => `optional ${type === 'STRING' ? 'binary' : 'int64'} ${name};`,
);
const manifest = {
  sourceBucket: BUCKET,
  destinationBucket: 'arn:aws:s3:::reports',
  version: '2016-11-30',
  creationTimestamp: String(Date.UTC(2026, 11, 1)),
  fileFormat: 'Parquet',
  fileSchema: `message s3.inventory { ${fields.join(' ')} }`,
  files,
};
writeFileSync(join(out, 'manifest.json'), JSON.stringify(manifest));
