import type { HashedRow } from '../scan/format/rows.ts';
import { copyTextDigest, copyTextField } from '../support/csv.ts';

export interface ExportFormat {
  /** Whether a key with NUL in it can be written. */
  readonly carriesNul: boolean;
  line(row: HashedRow, bucket: string): string;
}

function jsonLine({ key, sha256, size, etag, lastModified, versionId }: HashedRow, bucket: string): string {
  const version = { etag: etag || null, lastModified: lastModified || null, versionId: versionId || null };
  return `${JSON.stringify({ bucket, key, sha256, size, ...version })}\n`;
}

/** Formats a line as GNU sha256sum does. A leading backslash means that the name has escapes. */
function checksumLine({ key, sha256 }: HashedRow): string {
  // A lone dash would be read as standard input, and "compare" takes one leading `./` off every name.
  const path = key === '-' || key.startsWith('./') ? `./${key}` : key;
  const name = path.replaceAll('\\', '\\\\').replaceAll('\n', '\\n').replaceAll('\r', '\\r');
  return `${name === path ? '' : '\\'}${sha256}  ${name}\n`;
}

function copyTextLine({ key, sha256 }: HashedRow): string {
  return `${copyTextField(key)},${copyTextDigest(sha256)}\n`;
}

export const exportFormats = {
  jsonl: { carriesNul: true, line: jsonLine },
  sha256sum: { carriesNul: false, line: checksumLine },
  'copy-text': { carriesNul: false, line: copyTextLine },
} satisfies Record<string, ExportFormat>;
