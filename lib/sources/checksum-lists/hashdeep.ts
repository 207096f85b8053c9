// Reads what hashdeep writes: a header that names the columns, and then `SIZE,DIGEST,…,NAME` without any quoting.
import type { Line } from '../key-files/lines.ts';
import { type Checksum, checkDigest, type ListFormat, malformed, otherAlgorithm } from './list-format.ts';

export const HASHDEEP_SIGNATURE = '%%%% HASHDEEP-';

const COLUMNS = /^%%%% size,(.+),filename\s*$/;
const INVOKED_ON_WINDOWS = /^## Invoked from: ([a-z]:|\\)\\/i;

/** Lists may have been joined, so each header applies to the lines that follow it. */
export class HashdeepFormat implements ListFormat {
  #row: RegExp | undefined;
  #isFromWindows = false;

  parse(line: Line): Checksum | undefined {
    const [, digits, name = ''] = this.#row?.exec(line.text) ?? [];
    if (digits) return { name, sha256: checkDigest(digits, line), isFromWindows: this.#isFromWindows };
    const [, algorithms] = COLUMNS.exec(line.text) ?? [];
    if (algorithms) this.#row = rowPattern(algorithms.split(','));
    else if (line.text.startsWith(HASHDEEP_SIGNATURE)) this.#isFromWindows = false;
    else if (INVOKED_ON_WINDOWS.test(line.text)) this.#isFromWindows = true;
    else if (!/^\s*(#|$)/.test(line.text)) throw malformed(line, 'a line of hashdeep');
    return undefined;
  }
}

function rowPattern(algorithms: readonly string[]): RegExp {
  const at = algorithms.findIndex((algorithm) => /^sha-?256$/i.test(algorithm));
  if (at < 0) throw otherAlgorithm(algorithms.map((name) => name.toUpperCase()).join(' and '));
  const digests = algorithms.map((_, index) => (index === at ? '([0-9a-f]+)' : '[0-9a-f]+'));
  return new RegExp(`^\\d+,${digests.join(',')},(.+)$`, 'is');
}
