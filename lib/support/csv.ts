const NEEDS_QUOTES = /[",\r\n]/;

/** Formats one RFC 4180 field without changing its text. Use `spreadsheetLine` for files that people open. */
export function csvField(text: string): string {
  return NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Reads back what `csvField` wrote, in rows that end with LF. Files that people made need a more tolerant reader. */
export function parseExactCsv(text: string): string[][] {
  const rows: string[][] = [];
  for (let start = 0; start < text.length; ) {
    const end = endOfRow(text, start);
    const row = text.slice(start, end);
    rows.push(row.includes('"') ? splitQuoted(row) : row.split(','));
    start = end + 1;
  }
  return rows;
}

/** Returns where each row of such text begins, and then where the last one ends. */
export function rowStartsOf(text: string): Uint32Array {
  const starts = [0];
  const hasQuotes = text.includes('"');
  for (let start = 0; start < text.length; starts.push(start)) {
    start = (hasQuotes ? endOfRow(text, start) : text.indexOf('\n', start)) + 1 || text.length;
  }
  return Uint32Array.from(starts);
}

/** A line break ends the row unless an odd number of quotes comes before it. */
function endOfRow(text: string, start: number): number {
  let quoted = false;
  for (let from = start; ; ) {
    const end = text.indexOf('\n', from);
    if (end < 0) throw new SyntaxError('the last row is cut off');
    const line = text.slice(from, end);
    for (let at = line.indexOf('"'); at >= 0; at = line.indexOf('"', at + 1)) quoted = !quoted;
    if (!quoted) return end;
    from = end + 1;
  }
}

function splitQuoted(row: string): string[] {
  const field = /(?:"((?:[^"]|"")*)"|([^",]*))(,|$)/y;
  const fields: string[] = [];
  for (let match = field.exec(row); match; match = field.exec(row)) {
    fields.push(match[1]?.replaceAll('""', '"') ?? match[2] ?? '');
    if (!match[3]) return fields;
  }
  throw new SyntaxError('a quote stands inside a field');
}

/** A spreadsheet would run such text as a formula. A leading apostrophe is marked too, so that marks can be removed. */
const NEEDS_MARK = /^(\s*[=+\-@＝＋－＠]|[\t\r\n'])/;
/** Some locales split cells at these. */
const OTHER_SEPARATORS = /[;\t]/;

type Cell = string | number | undefined;

function field(cell: Cell): string {
  if (typeof cell !== 'string') return String(cell ?? '');
  const text = NEEDS_MARK.test(cell) ? `'${cell}` : cell;
  return OTHER_SEPARATORS.test(text) ? `"${text.replaceAll('"', '""')}"` : text && csvField(text);
}

/** Formats a line for a spreadsheet. An apostrophe is put before any text that would be run as a formula. */
export function spreadsheetLine(cells: readonly Cell[]): string {
  return `${cells.map(field).join(',')}\n`;
}

const SPECIAL = /[\\,\n\r]/g;
const ESCAPES: Record<string, string> = { '\\': '\\\\', ',': '\\,', '\n': '\\n', '\r': '\\r' };

/** Formats one field for PostgreSQL's `COPY … (format text, delimiter ',')`. Empty text becomes null. */
export function copyTextField(text: string): string {
  return text === '' ? '\\N' : text.replace(SPECIAL, (character) => ESCAPES[character] ?? character);
}

/** Formats a hex digest as a bytea in COPY's text format. */
export function copyTextDigest(sha256: string): string {
  return `\\\\x${sha256}`;
}

/** A key may hold NUL, but neither PostgreSQL's text nor a file name can. */
export function holdsNul(key: string): boolean {
  return key.includes('\0');
}
