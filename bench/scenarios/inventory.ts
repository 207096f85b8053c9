import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { formatCount } from '../../lib/support/format.ts';
import { CLI, measureNode } from '../support/measure.ts';
import { scratchPath } from '../support/scratch.ts';
import { printTable, type TableRow, usageCells } from '../support/table.ts';

const SIZES = [1_000_000, 10_000_000];

async function measureUsage(rows: number): Promise<TableRow> {
  const [folder, output] = [scratchPath(), scratchPath('.json')];
  await measureNode([join(import.meta.dirname, '../synthetic-inventory.ts'), folder, String(rows)]);
  const source = ['--inventory', join(folder, 'manifest.json')];
  const usage = await measureNode([CLI, 'usage', ...source, '--depth', '1', '--format', 'json'], { output });
  const [{ count }] = JSON.parse(readFileSync(output, 'utf8'));
  if (count !== rows) throw new Error(`usage counted ${count} of ${rows} objects.`);
  rmSync(folder, { recursive: true });
  return { Rows: formatCount(rows), ...usageCells(usage) };
}

export async function run(sizes: readonly string[]): Promise<void> {
  const results: TableRow[] = [];
  for (const rows of sizes.length > 0 ? sizes.map(Number) : SIZES) results.push(await measureUsage(rows));
  printTable('usage of a Parquet inventory', results);
}
