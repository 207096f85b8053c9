import { csvField, parseExactCsv } from '../../support/csv.ts';

/** A row of `parts/*.csv`, with the digest of one version of an object. Unknown fields are empty. */
export interface HashedRow {
  readonly key: string;
  /** 64 lower-case hex digits. */
  readonly sha256: string;
  readonly size: number;
  readonly etag: string;
  readonly lastModified: string;
  readonly versionId: string;
}

export const REASONS = ['archived', 'denied', 'missing', 'changed', 'error', 'unique-size', 'excluded'] as const;
export type Reason = (typeof REASONS)[number];

/** A row of `unhashed/*.csv`: why an object has no digest. */
export interface UnhashedRow {
  readonly key: string;
  readonly reason: Reason;
  readonly detail: string;
}

/** A row of `damaged/*.csv`: an object whose bytes have changed under the same ETag. It has a row in a part too. */
export interface DamagedRow {
  readonly key: string;
  readonly sha256: string;
  /** The digest from before the damage. */
  readonly earlierSha256: string;
}

export type Row = HashedRow | UnhashedRow;

export function isHashed(row: Row): row is HashedRow {
  return 'sha256' in row;
}

/** Whether the user asked for objects to be left out for this reason. */
export function isSkippedOnRequest(reason: string): boolean {
  return reason === 'unique-size' || reason === 'excluded';
}

/** Returns the row without its line break. The `\x` makes PostgreSQL read the digest as a bytea. */
export function formatHashed(bucket: string, { key, sha256, size, etag, lastModified, versionId }: HashedRow): string {
  return `${csvField(bucket)},${csvField(key)},\\x${sha256},${size},${csvField(etag)},${lastModified},${csvField(versionId)}`;
}

/** Returns the row without its line break. */
export function formatUnhashed(bucket: string, { key, reason, detail }: UnhashedRow): string {
  return `${csvField(bucket)},${csvField(key)},${reason},${csvField(detail)}`;
}

/** Returns the row without its line break. */
export function formatDamaged(bucket: string, { key, sha256, earlierSha256 }: DamagedRow): string {
  return `${csvField(bucket)},${csvField(key)},\\x${sha256},\\x${earlierSha256}`;
}

export function parseDamaged(file: Buffer): DamagedRow[] {
  return parseExactCsv(file.toString()).map(([, key = '', digest = '', earlier = '']) => ({
    key,
    sha256: digest.slice(2),
    earlierSha256: earlier.slice(2),
  }));
}

export function hashedRowOf([
  ,
  key = '',
  digest = '',
  size,
  etag = '',
  lastModified = '',
  versionId = '',
]: string[]): HashedRow {
  return { key, sha256: digest.slice(2), size: Number(size), etag, lastModified, versionId };
}

export function parseHashed(file: Buffer): HashedRow[] {
  return parseExactCsv(file.toString()).map(hashedRowOf);
}

export function parseUnhashed(file: Buffer): UnhashedRow[] {
  return parseExactCsv(file.toString()).map(([, key = '', reason, detail = '']) => ({
    key,
    reason: reason as Reason,
    detail,
  }));
}
