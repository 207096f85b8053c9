import { csvField } from './csv.ts';

/** What a spreadsheet would run as a formula. A leading apostrophe is marked too, so that the mark can be undone. */
const NEEDS_MARK = /^(\s*[=+\-@＝＋－＠]|[\t\r\n'])/;
/** Some locales split cells at these. */
const OTHER_SEPARATORS = /[;\t]/;

type Cell = string | number | undefined;

function field(cell: Cell): string {
  if (typeof cell !== 'string') return String(cell ?? '');
  const text = NEEDS_MARK.test(cell) ? `'${cell}` : cell;
  return OTHER_SEPARATORS.test(text) ? `"${text.replaceAll('"', '""')}"` : text && csvField(text);
}

/** A line of CSV for people, in which an apostrophe keeps text from being run. Scan files are exact, and do not use it. */
export function spreadsheetLine(cells: readonly Cell[]): string {
  return `${cells.map(field).join(',')}\n`;
}
