import type { Line } from './lines.ts';

export const FORMATS = ['lines', 'csv', 'copy', 'psql', 'jsonl'] as const;
export type Format = (typeof FORMATS)[number];

/** What the user said about the file. */
export interface Hints {
  readonly format?: Format;
  readonly column?: string;
  readonly separator?: string;
  /** The file's name ends in .csv or .tsv. */
  readonly isNamedCsv: boolean;
  readonly notify: (message: string) => void;
}

/** The start of a file, in whole lines. */
export interface Sample {
  readonly text: string;
  readonly lineEnd: '\n' | '\r';
  readonly lines: readonly Line[];
  /** The lines that are not empty. */
  readonly filled: readonly Line[];
}

/** What one row says. An empty key stands for an empty row. */
export interface Entry {
  readonly line: number;
  readonly key: string;
  readonly bucket?: string;
}

/** One way to read a file. */
export interface Form {
  /** Absent for plain lines. */
  readonly description?: string;
  /** A header of one column, which could as well be a key. */
  readonly loneHeader?: Entry;
  read(text: AsyncIterable<string>): AsyncIterable<Entry[]>;
}

/** Takes a file's lines or rows in order, and adds what they say to `entries`. */
export interface Reader<T> {
  take(item: T, entries: Entry[]): void;
  end?(entries: Entry[]): void;
}

export async function* readWith<T>(batches: AsyncIterable<T[]>, reader: Reader<T>): AsyncGenerator<Entry[]> {
  for await (const batch of batches) {
    const entries: Entry[] = [];
    for (const item of batch) reader.take(item, entries);
    yield entries;
  }
  const last: Entry[] = [];
  reader.end?.(last);
  yield last;
}
