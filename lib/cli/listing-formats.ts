import type { ListedObject } from '../s3/object-reader.ts';
import { formatS3Uri } from '../s3/s3-uri.ts';
import { printable } from '../support/printable.ts';
import { spreadsheetLine } from '../support/spreadsheet-csv.ts';

/** Where a listing's lines come from and go to. */
export interface ListingContext {
  readonly bucket: string;
  readonly severalBuckets: boolean;
  readonly isTerminal: boolean;
}

/** Each function returns one whole line. */
export interface ListingLines {
  object(object: ListedObject): string;
  folder(prefix: string): string;
}

export interface ListingFormat {
  readonly header: string;
  linesFor(context: ListingContext): ListingLines;
}

function keyLines({ bucket, severalBuckets, isTerminal }: ListingContext): ListingLines {
  const start = severalBuckets ? formatS3Uri(bucket) : '';
  const line = (key: string): string => `${start}${isTerminal ? printable(key) : key}\n`;
  return { object: ({ key }) => line(key), folder: line };
}

function jsonLines({ bucket, severalBuckets }: ListingContext): ListingLines {
  return {
    object: ({ key, size, etag, lastModified, storageClass }) =>
      `${JSON.stringify({ bucket, key, size, etag, lastModified, storageClass })}\n`,
    folder: (prefix) => `${JSON.stringify(severalBuckets ? { bucket, prefix } : { prefix })}\n`,
  };
}

function csvLines({ bucket }: ListingContext): ListingLines {
  return {
    object: ({ key, size, etag, lastModified, storageClass }) =>
      spreadsheetLine([bucket, key, size, etag, lastModified, storageClass]),
    folder: (prefix) => spreadsheetLine([bucket, prefix, '', '', '', '']),
  };
}

export const listingFormats = {
  keys: { header: '', linesFor: keyLines },
  jsonl: { header: '', linesFor: jsonLines },
  csv: { header: 'bucket,key,size,etag,last_modified,storage_class\n', linesFor: csvLines },
} satisfies Record<string, ListingFormat>;
