import { createReadStream, rmSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { formatCount } from '../../lib/support/format.ts';
import { CLI, measureNode } from '../support/measure.ts';
import { scratchPath } from '../support/scratch.ts';
import { printTable, type TableRow, usageCells } from '../support/table.ts';

const SIZES = [1_000_000, 10_000_000];
/** The keys of synthetic-scan.ts that start with this are three tenths of all. */
const MOVED_FOLDER = 'backups/';
const MOVED_SHARE = 0.3;

async function countMoves(path: string): Promise<number> {
  let count = 0;
  for await (const line of createInterface(createReadStream(path))) if (line.includes('"foundAs"')) count++;
  return count;
}

async function measureAll(rows: number): Promise<TableRow[]> {
  const [scan, list, output] = [scratchPath(), scratchPath('.sha256'), scratchPath('.jsonl')];
  await measureNode([join(import.meta.dirname, '../synthetic-scan.ts'), scan, String(rows)]);
  await measureNode([CLI, 'export', scan, '--format', 'sha256sum'], { output: list });
  const compare = [CLI, 'compare', '--format', 'jsonl', scan];
  const results = {
    'Two equal scans': await measureNode([...compare, scan]),
    'A scan and its checksum list': await measureNode([...compare, list]),
    'Two scans with no name in common': await measureNode([...compare, scan, '--prefix-b', MOVED_FOLDER], {
      output,
      exitCode: 4,
    }),
  };
  if ((await countMoves(output)) < 2 * MOVED_SHARE * rows) throw new Error('Some moved objects were not found.');
  for (const path of [scan, list, output]) rmSync(path, { recursive: true });
  return Object.entries(results).map(([Sides, usage]) => ({ Sides, ...usageCells(usage) }));
}

export async function run(sizes: readonly string[]): Promise<void> {
  for (const rows of sizes.length > 0 ? sizes.map(Number) : SIZES) {
    printTable(`${formatCount(rows)} rows`, await measureAll(rows));
  }
}
