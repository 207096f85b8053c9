// Reads what sha256sum writes: `DIGEST  NAME`, `DIGEST *NAME` with --binary, and `SHA256 (NAME) = DIGEST` with --tag.
// BSD's sha256 and OpenSSL write the same with fewer spaces.
import type { Line } from '../key-files/lines.ts';
import { type Checksum, checkDigest, type ListFormat, malformed, otherAlgorithm } from './list-format.ts';

const PLAIN = /^[ \t]*(\\?)([0-9a-f]+)[ \t][ *]?(.+)$/is;
const TAGGED = /^[ \t]*(\\?)([\w/-]+) ?\((.+)\) ?= ?([0-9a-f]+)[ \t]*$/is;
const COMMENT = /^\s*([#;]|$)/;
const ESCAPES: Record<string, string> = { '\\\\': '\\', '\\n': '\n', '\\r': '\r' };

/** A backslash at the start of a line says that the name has escapes. */
function checksumOf(name: string, digits: string, isEscaped: boolean, line: Line): Checksum {
  const sha256 = checkDigest(digits, line);
  // sha256sum escapes every backslash, so a bare one comes from a tool for Windows.
  if (!isEscaped) return { name, sha256, isFromWindows: !name.includes('/') };
  const unescaped = name.replace(/\\.?/gs, (sequence) => {
    const character = ESCAPES[sequence];
    if (!character) throw malformed(line, 'escaped as sha256sum does it');
    return character;
  });
  return { name: unescaped, sha256 };
}

export const sha256sumFormat: ListFormat = {
  parse(line): Checksum | undefined {
    const [isPlain, mark, digits = '', name = ''] = PLAIN.exec(line.text) ?? [];
    if (isPlain) return checksumOf(name, digits, mark !== '', line);
    if (COMMENT.test(line.text)) return undefined;
    const [, tagMark, algorithm, taggedName = '', taggedDigits = ''] = TAGGED.exec(line.text) ?? [];
    if (!algorithm) throw malformed(line, 'a line of sha256sum, a BagIt manifest or hashdeep');
    if (!/^sha(2?-)?256$/i.test(algorithm)) throw otherAlgorithm(algorithm, line.number);
    return checksumOf(taggedName, taggedDigits, tagMark !== '', line);
  },
};
