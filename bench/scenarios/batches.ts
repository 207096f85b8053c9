// Reconcile, finish and a reader of the manifest, on as many batches as a billion objects make.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { PAGE_BATCHES } from '../../lib/scan/engine/batch-pages.ts';
import { MANIFEST_PATH } from '../../lib/scan/format/manifest.ts';
import { readCompleteScan } from '../../lib/scan/open-scan.ts';
import { FolderStore } from '../../lib/scan/store/folder-store.ts';
import { formatBytes, formatCount } from '../../lib/support/format.ts';
import { scratchPath } from '../support/scratch.ts';
import { mebibytes, milliseconds, printTable, seconds, type TableRow } from '../support/table.ts';
import { type Call, OBJECTS_A_BATCH, SyntheticScan } from '../synthetic-work.ts';

const SIZES = [100_000, 1_000_000];

function rowOf(batches: number, step: string, calls: readonly Call[]): TableRow {
  const most = (field: 'requests' | 'bytes' | 'cpuSeconds'): number => Math.max(...calls.map((call) => call[field]));
  return {
    Batches: formatCount(batches),
    Step: step,
    Calls: formatCount(calls.length),
    'Most requests': formatCount(most('requests')),
    'Most bytes': formatBytes(most('bytes')),
    'Most CPU': seconds(most('cpuSeconds')),
  };
}

async function measure(batches: number): Promise<void> {
  const [folder, scratch] = [scratchPath(), scratchPath()];
  const results = new FolderStore(folder, scratch);
  const scan = new SyntheticScan(batches, PAGE_BATCHES, results, new FolderStore(scratchPath(), scratch));
  const { objects } = await scan.run();
  if (objects !== batches * OBJECTS_A_BATCH || scan.sent.some((count) => count !== 1)) {
    throw new Error('A batch was lost or repeated.');
  }

  const began = process.cpuUsage();
  const complete = await readCompleteScan(results);
  await complete?.partFrom('documents/10/');
  const { user, system } = process.cpuUsage(began);
  let files = 0;
  for await (const _ of complete?.files() ?? []) files++;
  if (files !== batches) throw new Error(`The manifest lists ${files} files.`);

  const manifest = `a manifest of ${formatBytes(statSync(join(folder, MANIFEST_PATH)).size)}`;
  const opening = `${milliseconds((user + system) / 1000)} of CPU to open it and find a key`;
  const memory = `${mebibytes(process.resourceUsage().maxRSS / 1024)} at the peak so far`;
  printTable(
    `${formatCount(objects)} objects: ${manifest}, ${opening}, ${memory}`,
    ['reconcile', 'finish'].map((step) =>
      rowOf(
        batches,
        step,
        scan.calls.filter((call) => call.step === step),
      ),
    ),
  );
}

export async function run(sizes: readonly string[]): Promise<void> {
  for (const batches of sizes.length > 0 ? sizes.map(Number) : SIZES) await measure(batches);
}
