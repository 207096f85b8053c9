// Writes a scan of made-up objects: node bench/synthetic-scan.ts FOLDER ROWS [same]
// About a third are copies. With "same", all of them are one group.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { outcomeOf } from '../lib/scan/engine/receipts.ts';
import { MANIFEST_PATH, type ScanFile } from '../lib/scan/format/manifest.ts';
import { formatManifest } from '../lib/scan/format/manifest-text.ts';
import type { HashedRow } from '../lib/scan/format/rows.ts';
import { sha256Hex } from '../lib/support/sha256.ts';

const BUCKET = 'media-archive';
const ROWS_A_FILE = 2000;
/** In key order: a folder, and the share of its objects that are copies. */
const FOLDERS: [string, number][] = [
  ['backups/2025-11/', 0.7],
  ['backups/2026-03/', 0.95],
  ['backups/laptops/', 0.4],
  ['exports/partners/', 0.45],
  ['exports/web/', 0.2],
  ['originals/2024/', 0],
  ['originals/2025/', 0],
  ['staging/', 0.3],
  ['uploads/mobile/', 0.1],
  ['uploads/web/', 0.05],
];
const KINDS: [string, number][] = [
  ['clip-N.mov', 6e6],
  ['contract-N.pdf', 2e5],
  ['photo-N.jpg', 1e6],
  ['scan-N.tiff', 3e6],
];

const [out = 'scan', count = '100000', same] = process.argv.slice(2);
const objects = Number(count);
const fraction = (hex: string, at: number): number => Number.parseInt(hex.slice(at, at + 8), 16) / 2 ** 32;

function rowAt(index: number): HashedRow {
  const [folder, copied] = FOLDERS[Math.floor((index * FOLDERS.length) / objects)] ?? ['', 0];
  const dice = sha256Hex(`row ${index}`);
  const original = Math.floor(objects * (0.5 + 0.2 * fraction(dice, 8) ** 1.2));
  const content = fraction(dice, 0) < copied ? original : index;
  const sha256 = sha256Hex(same ? '' : String(content));
  const [name, usualSize] = KINDS[Math.floor(fraction(sha256, 0) * KINDS.length)] ?? ['', 0];
  const day = Date.UTC(content === index ? 2024 : 2025, 0, 1 + 365 * fraction(dice, 16));
  return {
    key: `${folder}${String(index).padStart(8, '0')}/${name.replace('N', String(content))}`,
    sha256,
    size: Math.round(usualSize / (fraction(sha256, 8) + 1e-5) ** 0.5),
    etag: sha256.slice(32),
    lastModified: new Date(day).toISOString(),
    versionId: '',
  };
}

mkdirSync(join(out, 'parts'), { recursive: true });
const files: ScanFile[] = [];
let bytes = 0;
for (let start = 0; start < objects; start += ROWS_A_FILE) {
  const rows = Array.from({ length: Math.min(ROWS_A_FILE, objects - start) }, (_, at) => rowAt(start + at));
  const { receipt, texts } = outcomeOf(String(start), BUCKET, rows, 0);
  for (const [at, { path }] of receipt.files.entries()) writeFileSync(join(out, path), texts[at] ?? '');
  files.push(...receipt.files);
  bytes += receipt.bytes;
}
const at = '2026-12-01T02:00:00.000Z';
writeFileSync(
  join(out, MANIFEST_PATH),
  formatManifest({
    formatVersion: 1,
    status: 'complete',
    bucket: BUCKET,
    coverage: { source: 'listing', prefixes: [''], exhaustive: true },
    listingStartedAt: at,
    finishedAt: at,
    objects,
    hashed: objects,
    bytes,
    bytesRead: bytes,
    unhashed: {},
    request: { bucket: BUCKET, prefixes: [''] },
    files,
  }),
);
