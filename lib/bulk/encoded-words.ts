import { isUtf8 } from 'node:buffer';

const WORD = /=\?utf-8\?(?:b\?([A-Za-z0-9+/=]*)|q\?([!->@-~]*))\?=/gi;

function quotedBytes(text: string): Buffer {
  const unescaped = text
    .replaceAll('_', ' ')
    .replace(/=([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  return Buffer.from(unescaped, 'latin1');
}

/** S3 takes the bytes of an uploaded header for Latin-1, so what was sent as UTF-8 comes back encoded twice. */
function asUploaded(text: string): string {
  const bytes = Buffer.from(text, 'latin1');
  return bytes.toString('latin1') === text && isUtf8(bytes) ? bytes.toString() : text;
}

/** Decodes a value that is not ASCII, which S3 gives as RFC 2047 words. Any other value stays as it is. */
export function decodeWords(value: string): string {
  if (!value.startsWith('=?') || value.replace(WORD, '').trim() !== '') return value;
  const words = Array.from(value.matchAll(WORD), ([, base64, quoted = '']) =>
    base64 === undefined ? quotedBytes(quoted) : Buffer.from(base64, 'base64'),
  );
  const bytes = Buffer.concat(words);
  return isUtf8(bytes) ? asUploaded(bytes.toString()) : value;
}
