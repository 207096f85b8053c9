import { formatS3Uri } from '../../s3/s3-uri.ts';
import { spreadsheetLine } from '../../support/csv.ts';
import { formatBytes, formatCount, printable } from '../../support/format.ts';
import { type GroupSlice, type Member, reclaimableBytes } from './groups.ts';

export const TABLE_MEMBERS = 5;

export interface TextFormat<M> {
  readonly header: string;
  /** Groups are numbered from 1. A table is given only the first slice of each. */
  lines(slice: GroupSlice<M>, group: number): string;
}

export type TextFormats<M> = Readonly<Record<'table' | 'jsonl' | 'csv', TextFormat<M>>>;

/** Nearly all text has this form, which needs neither quotes nor a mark. */
const PLAIN_CELL = /^\w[^",;\t\r\n]*$/;

function cellOf(text: string): string {
  return PLAIN_CELL.test(text) ? text : spreadsheetLine([text]).slice(0, -1);
}

export const CSV_HEADER = 'sha256,size,copies,reclaimable_bytes,bucket,key,last_modified\n';

export function csvLines(slice: GroupSlice): string {
  const group = `${slice.sha256},${slice.size},${slice.copies},${reclaimableBytes(slice)}`;
  let lines = '';
  for (const { bucket, key, lastModified } of slice.members) {
    lines += `${group},${cellOf(bucket)},${cellOf(key)},${cellOf(lastModified)}\n`;
  }
  return lines;
}

function jsonLines({ sha256, size, copies, members }: GroupSlice): string {
  return members.map(({ bucket, key }) => `${JSON.stringify({ sha256, size, copies, bucket, key })}\n`).join('');
}

export function tableRow(reclaimable: string, copies: string, size: string, rest: string): string {
  return `${reclaimable.padStart(11)}  ${copies.padStart(10)}  ${size.padStart(8)}  ${rest}\n`;
}

function tableLines(slice: GroupSlice): string {
  const { sha256, size, copies, members } = slice;
  const names = members.slice(0, TABLE_MEMBERS).map(({ bucket, key }) => printable(formatS3Uri(bucket, key)));
  if (copies > names.length) names.push(`and ${formatCount(copies - names.length)} more`);
  const head = tableRow(formatBytes(reclaimableBytes(slice)), formatCount(copies), formatBytes(size), sha256);
  return `${head}${names.map((name) => tableRow('', '', '', name)).join('')}\n`;
}

export const OBJECT_FORMATS: TextFormats<Member> = {
  jsonl: { header: '', lines: jsonLines },
  csv: { header: CSV_HEADER, lines: csvLines },
  table: { header: tableRow('RECLAIMABLE', 'COPIES', 'SIZE', 'SHA-256 AND OBJECTS'), lines: tableLines },
};
