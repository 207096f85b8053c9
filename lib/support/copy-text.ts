const SPECIAL = /[\\,\n\r]/g;
const ESCAPES: Record<string, string> = { '\\': '\\\\', ',': '\\,', '\n': '\\n', '\r': '\\r' };

/** One field for PostgreSQL's `COPY … (format text, delimiter ',')`. Empty text stands for null. */
export function copyTextField(text: string): string {
  return text === '' ? '\\N' : text.replace(SPECIAL, (character) => ESCAPES[character] ?? character);
}

/** A digest in hex, as COPY's text format reads a bytea. */
export function copyTextDigest(sha256: string): string {
  return `\\\\x${sha256}`;
}

/** A key may hold NUL, but neither PostgreSQL's text nor a file name can. */
export function holdsNul(key: string): boolean {
  return key.includes('\0');
}
