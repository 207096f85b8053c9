import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

let folder: string | undefined;
let paths = 0;

function makeFolder(): string {
  const made = mkdtempSync(join(tmpdir(), 'bucketsum-bench-'));
  process.once('exit', () => rmSync(made, { recursive: true, force: true, maxRetries: 5 }));
  return made;
}

/** An unused path. Whatever is put there is removed when this process exits. */
export function scratchPath(ending = ''): string {
  folder ??= makeFolder();
  return join(folder, `${paths++}${ending}`);
}
