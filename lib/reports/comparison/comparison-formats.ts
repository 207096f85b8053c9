import { spreadsheetLine } from '../../support/csv.ts';
import { printable } from '../../support/format.ts';
import type { ComparedName } from './results.ts';

export interface ComparisonFormat {
  readonly header: string;
  line(result: ComparedName): string;
}

function tableLine({ status, name, a, reasonA, reasonB, foundAs, spelledAs }: ComparedName): string {
  const notes = [
    reasonA && `A: ${reasonA}`,
    reasonB && `B: ${reasonB}`,
    spelledAs !== undefined && 'the other side has this name in another Unicode form',
    foundAs !== undefined && `same content in ${a ? 'B' : 'A'} as ${printable(foundAs)}`,
  ].filter(Boolean);
  return `${status.padEnd('different'.length)}  ${printable(name)}${notes.length > 0 ? `  (${notes.join('; ')})` : ''}\n`;
}

function csvLine({ status, name, a, b, foundAs, spelledAs, reasonA, reasonB }: ComparedName): string {
  return spreadsheetLine([status, name, a ?? '', b ?? '', foundAs, spelledAs, reasonA, reasonB]);
}

export const comparisonFormats = {
  table: { header: '', line: tableLine },
  jsonl: { header: '', line: (result) => `${JSON.stringify(result)}\n` },
  csv: { header: 'status,name,a,b,found_as,spelled_as,reason_a,reason_b\n', line: csvLine },
} satisfies Record<string, ComparisonFormat>;
