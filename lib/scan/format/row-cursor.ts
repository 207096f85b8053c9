import { parseExactCsv } from '../../support/csv.ts';
import { type HashedRow, hashedRowOf } from './rows.ts';

const [LINE_BREAK, QUOTE, COMMA, ZERO] = [0x0a, 0x22, 0x2c, 0x30];
/** A digest is written as `\x` and 64 hex digits. */
const DIGEST_BYTES = 66;
/** This many hex digits always make a safe integer. */
const LEAD_DIGITS = 13;

/** Returns the position after the separator that ends a field. */
function afterField(bytes: Buffer, start: number, separator = COMMA): number {
  let quoted = false;
  for (let at = start; at < bytes.length; at++) {
    while ((bytes[at] as number) > COMMA) at++;
    const byte = bytes[at];
    if (byte === QUOTE) quoted = !quoted;
    else if (quoted) continue;
    else if (byte === separator) return at + 1;
    else if (byte === COMMA || byte === LINE_BREAK) throw new SyntaxError('a row has the wrong number of fields');
  }
  throw new SyntaxError('the last row is cut off');
}

/** Finds the digest and size in a row of a part, without making any string. */
export class RowCursor {
  /** The first digits of the digest. Their order is that of the digests. */
  lead = Number.NaN;
  size = Number.NaN;
  /** The digest and the size lie between these two positions. */
  #contentsStart = 0;
  #contentsEnd = 0;

  /** Reads the row that begins at `start`, and returns the start of the next. */
  read(bytes: Buffer, start: number): number {
    const digest = afterField(bytes, afterField(bytes, start));
    let lead = 0;
    for (let at = digest + 2; at < digest + 2 + LEAD_DIGITS; at++) {
      const byte = bytes[at] as number;
      lead = lead * 16 + (byte & 15) + 9 * (byte >> 6);
    }
    const sizeStart = digest + DIGEST_BYTES + 1;
    if (bytes[sizeStart - 1] !== COMMA) throw new SyntaxError('a digest has the wrong length');
    const sizeEnd = afterField(bytes, sizeStart) - 1;
    let size = 0;
    for (let at = sizeStart; at < sizeEnd; at++) size = size * 10 + ((bytes[at] as number) - ZERO);
    const end = afterField(bytes, afterField(bytes, afterField(bytes, sizeEnd + 1)), LINE_BREAK);
    this.lead = lead;
    this.size = size;
    this.#contentsStart = digest;
    this.#contentsEnd = sizeEnd;
    return end;
  }

  /** Says whether this row has the digest and size of another that was read from the same bytes. */
  hasContentsOf(other: RowCursor, bytes: Buffer): boolean {
    const distance = other.#contentsStart - this.#contentsStart;
    for (let at = this.#contentsStart; at <= this.#contentsEnd; at++) {
      if (bytes[at] !== bytes[at + distance]) return false;
    }
    return true;
  }
}

export interface BucketRow extends HashedRow {
  readonly bucket: string;
}

/** Parses rows in the format of a part. Without quotes, cutting at each comma is cheaper than splitting. */
export function parseBucketRows(text: string): BucketRow[] {
  if (text.includes('"')) {
    return parseExactCsv(text).map((fields) => ({ bucket: fields[0] ?? '', ...hashedRowOf(fields) }));
  }
  const rows: BucketRow[] = [];
  let at = 0;
  const upTo = (separator: string): string => {
    const start = at;
    at = text.indexOf(separator, start) + 1;
    if (at === 0) throw new SyntaxError('the last row is cut off');
    return text.slice(start, at - 1);
  };
  while (at < text.length) {
    rows.push({
      bucket: upTo(','),
      key: upTo(','),
      sha256: upTo(',').slice(2),
      size: Number(upTo(',')),
      etag: upTo(','),
      lastModified: upTo(','),
      versionId: upTo('\n'),
    });
  }
  return rows;
}
