/** Of text that starts with an ASCII character, so that a zero byte shows UTF-16 even without a byte-order mark. */
export function unicodeEncodingOf([first, second]: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if (first === 0xfe || first === 0) return 'utf-16be';
  return first === 0xff || second === 0 ? 'utf-16le' : 'utf-8';
}
