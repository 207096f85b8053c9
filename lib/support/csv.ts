const NEEDS_QUOTES = /[",\r\n]/;

/** One RFC 4180 field, exact: for programs, not for spreadsheets. */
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
