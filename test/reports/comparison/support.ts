import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { findDifferences } from '../../../lib/library/comparing.ts';
import { tempFolder } from '../../helpers/temp-folder.ts';
import { hashedRow, writeScan } from '../../helpers/write-scan.ts';

export function folderWith(files: Record<string, string | Buffer>): string {
  const folder = tempFolder();
  for (const [name, body] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), body);
  }
  return folder;
}

export function scanWith(objects: Record<string, string>, options = {}): string {
  return writeScan(
    Object.entries(objects).map(([key, body]) => hashedRow(key, body)),
    options,
  );
}

export const fileWith = (body: string | Buffer, name = 'SUMS') => join(folderWith({ [name]: body }), name);

/** `lines` has each result's fields but its digests, as one text. */
export async function compared(a: string, b: string, options = {}) {
  const warnings: string[] = [];
  const results = await Array.fromAsync(
    findDifferences(a, b, { ...options, onWarning: (text) => warnings.push(text) }),
  );
  const lines = results.map(({ status, name, a: _a, b: _b, ...notes }) =>
    [
      status,
      name,
      ...Object.entries(notes)
        .map((note) => note.join('='))
        .sort(),
    ].join(' '),
  );
  return { results, lines, warnings: warnings.join('\n') };
}
