// The text of a manifest: the summary, and then a line for each file. A long list of files is followed by an index of its
// pages, so that a reader can fetch one page at a time. It is still one JSON document, which other programs read whole.
import { compareKeys } from '../../keys/order.ts';
import { sha256Hex } from '../../support/sha256.ts';
import { countRows, type Manifest, type ScanFile } from './manifest.ts';

/** A stretch of the list of files. It begins where the page before it ends. */
export interface ManifestPage extends Pick<Manifest, 'objects' | 'hashed'> {
  readonly bytes: number;
  readonly sha256: string;
  /** The greatest key in its files. */
  readonly lastKey: string;
}

export const FILES_START = ',\n  "files": [';
export const PAGES_START = '\n  ],\n  "pages": ';
const END = '\n}\n';

/** `filesBytes` is the length of all pages together. It is given only if an index follows them. */
export function manifestHead(manifest: Manifest, filesBytes?: number): string {
  return JSON.stringify({ ...manifest, filesBytes }, null, 2).slice(0, -'\n}'.length) + FILES_START;
}

/** Each file gets one line, which keeps a manifest with thousands of files readable. */
export function fileLines(files: readonly ScanFile[], areFirst = false): string {
  const text = files.map((file) => `,\n    ${JSON.stringify(file)}`).join('');
  return areFirst ? text.slice(1) : text;
}

export function pageOf(files: readonly ScanFile[], lines: string): ManifestPage {
  const lastKey = files.reduce((last, file) => (compareKeys(file.lastKey, last) > 0 ? file.lastKey : last), '');
  return { bytes: Buffer.byteLength(lines), sha256: sha256Hex(lines), lastKey, ...countRows(files) };
}

export function manifestTail(pages?: readonly ManifestPage[]): string {
  if (!pages) return `\n  ]${END}`;
  return `${PAGES_START}[${pages.map((page) => `\n    ${JSON.stringify(page)}`).join(',')}\n  ]${END}`;
}

/** Formats a whole manifest, without an index. */
export function formatManifest({ files, ...manifest }: Manifest & { readonly files: readonly ScanFile[] }): Buffer {
  return Buffer.from(manifestHead(manifest) + fileLines(files, true) + manifestTail());
}
