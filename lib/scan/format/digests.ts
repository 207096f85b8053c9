import { type HashedRow, parseHashed } from './rows.ts';

export type KeyAndDigest = Pick<HashedRow, 'key' | 'sha256'>;

const DIGEST_MARK = ',\\x'.length;
const DIGEST_DIGITS = 64;

/** Reads only the keys and digests of a part, which takes a fraction of the time that whole rows do. */
export function parseDigests(file: Buffer): KeyAndDigest[] {
  const text = file.toString();
  if (text.includes('"')) return parseHashed(file);
  const rows: KeyAndDigest[] = [];
  for (let start = 0; start < text.length; start = text.indexOf('\n', start) + 1 || text.length) {
    const keyStart = text.indexOf(',', start) + 1;
    const keyEnd = text.indexOf(',', keyStart);
    const digestStart = keyEnd + DIGEST_MARK;
    rows.push({ key: text.slice(keyStart, keyEnd), sha256: text.slice(digestStart, digestStart + DIGEST_DIGITS) });
  }
  return rows;
}
