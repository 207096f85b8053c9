import { KeyFileError, quoted } from '../key-files/key-file-error.ts';
import type { Line } from '../key-files/lines.ts';

export interface Checksum {
  readonly name: string;
  /** 64 hex digits. */
  readonly sha256: string;
  /** The line was written on Windows, so a backslash in the name separates folders. */
  readonly isFromWindows?: boolean;
}

export interface ListFormat {
  /** Returns undefined for a line that names no file, such as a comment. */
  parse(line: Line): Checksum | undefined;
}

const ALGORITHMS_BY_DIGITS: Record<number, string> = {
  32: 'MD5',
  40: 'SHA-1',
  56: 'SHA-224',
  96: 'SHA-384',
  128: 'SHA-512 or BLAKE2',
};

export function otherAlgorithm(algorithm: string, line?: number): KeyFileError {
  const advice = 'Only SHA-256 can be compared. Make the list with sha256sum, or compare the folder itself.';
  return new KeyFileError(`${line === undefined ? 'it ' : ''}holds ${algorithm} checksums. ${advice}`, line);
}

export function malformed({ text, number }: Line, expected: string): KeyFileError {
  return new KeyFileError(`is not ${expected}: ${quoted(text)}. Mend the line, or make the list again.`, number);
}

/** Returns the hex digits if there are as many as SHA-256 has. */
export function checkDigest(digits: string, line: Line): string {
  if (digits.length === 64) return digits;
  const algorithm = ALGORITHMS_BY_DIGITS[digits.length];
  throw algorithm ? otherAlgorithm(algorithm, line.number) : malformed(line, 'a SHA-256 of 64 digits with a name');
}
