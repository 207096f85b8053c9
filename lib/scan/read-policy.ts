// Decides which objects are downloaded. Scans, the hashing of uploads and the library all follow `decideRead`.
import type { ListedObject } from '../s3/object-reader.ts';
import type { Expected } from './engine/reread.ts';
import type { HashedRow, Row, UnhashedRow } from './format/rows.ts';

/** These storage classes can be read at once, but charge for each byte that is retrieved. */
export const INFREQUENT_ACCESS = ['STANDARD_IA', 'ONEZONE_IA', 'GLACIER_IR'] as const;
export type InfrequentAccess = (typeof INFREQUENT_ACCESS)[number];

export function costsExtraToRead(storageClass: string): storageClass is InfrequentAccess {
  return (INFREQUENT_ACCESS as readonly string[]).includes(storageClass);
}

/** A GET of an object in an archive class fails, unless the object has been restored. */
export function isArchive(storageClass: string): boolean {
  return storageClass === 'GLACIER' || storageClass === 'DEEP_ARCHIVE';
}

/** Intelligent-Tiering moves an object that nobody reads to a cheaper tier after these days, unless it is small. */
export const TIERING = { infrequentAfterDays: 30, archiveAfterDays: 90, minBytes: 128 * 1024 } as const;

/**
 * Reading an object in Intelligent-Tiering moves it back to the dearest tier. A listing does not show its tier, so this
 * returns the longest that it can have lain unread, as far as that matters.
 */
function idleDaysOf({ storageClass, size, lastModified }: ListedObject): number | undefined {
  if (storageClass !== 'INTELLIGENT_TIERING' || size < TIERING.minBytes) return undefined;
  const days = Math.floor((Date.now() - Date.parse(lastModified)) / 86_400_000);
  return days < TIERING.archiveAfterDays ? Math.max(0, days) : TIERING.archiveAfterDays;
}

export interface ReadOptions {
  /** Downloads an object even if the store holds its SHA-256. */
  readonly forceRead?: boolean;
  /** Also downloads objects whose storage class charges for retrieval. */
  readonly includeInfrequentAccess?: boolean;
}

export type ReadDecision = 'stored-checksum' | 'download' | 'excluded';

/** A stored checksum is the cheapest digest. A download that costs extra needs the user's consent. */
export function decideRead(
  { storageClass, hasSha256 }: Pick<ListedObject, 'storageClass' | 'hasSha256'>,
  { forceRead, includeInfrequentAccess }: ReadOptions,
): ReadDecision {
  if (hasSha256 && !forceRead) return 'stored-checksum';
  return costsExtraToRead(storageClass) && !includeInfrequentAccess ? 'excluded' : 'download';
}

/** Consecutive rows of an earlier scan. They stay CSV, because parsing and writing them again is most of a rescan's work. */
export interface CarriedRows {
  readonly lines: Buffer;
  readonly objects: number;
  readonly bytes: number;
  readonly lastKey: string;
}

/** A listed object, with what a hasher has to do about it. Batch files store these fields. */
export interface BatchItem {
  readonly key: string;
  readonly size: number;
  /** The hasher checks the store's reply against the listed ETag. */
  readonly etag?: string;
  /** The listed time is kept only for an object that has no ETag. */
  readonly lastModified?: string;
  /** The lister already knew the object's row, so the object needs no request. */
  readonly row?: Row;
  /** With a row from an earlier scan, these are the unchanged objects that come right after this one. */
  readonly following?: CarriedRows;
  /** The store seems to hold the object's SHA-256, so the hasher sends a HEAD first. */
  readonly stored?: true;
  /** The object gets this row if it may not be downloaded and the HEAD returns no digest, or if it cannot be reread. */
  readonly otherwise?: Row;
  /** This is set if the object is reread, or is known to be damaged. Another digest for this version is damage. */
  readonly expected?: Expected;
  /** The class is kept only if it is an archive class or costs extra to read. */
  readonly storageClass?: string;
  /** This is set only in Intelligent-Tiering. The object may have lain unread for this many days. */
  readonly idleDays?: number;
}

/** What an earlier scan says about an object that has not changed since. */
export interface Unchanged {
  readonly row: HashedRow;
  /** It is the object's turn to be reread. */
  readonly isDue: boolean;
  /** If the object is damaged, this is its digest from before. */
  readonly earlierSha256?: string;
}

export function toBatchItem(object: ListedObject, options: ReadOptions, unchanged?: Unchanged): BatchItem {
  const { key, size, etag, storageClass } = object;
  if (unchanged) return itemOfUnchanged(object, options, unchanged);
  const decision = decideRead(object, options);
  if (decision === 'excluded') return { key, size, row: excludedRow(key, storageClass) };

  const lastModified = etag === '' ? object.lastModified : undefined;
  const stored = decision === 'stored-checksum' || undefined;
  const item = { key, size, etag, lastModified, stored, idleDays: idleDaysOf(object) };
  if (!costsExtraToRead(storageClass) && !isArchive(storageClass)) return item;
  const mayDownload = decideRead({ storageClass }, options) === 'download';
  return { ...item, storageClass, otherwise: mayDownload ? undefined : excludedRow(key, storageClass) };
}

function itemOfUnchanged(object: ListedObject, options: ReadOptions, unchanged: Unchanged): BatchItem {
  const { key, size, storageClass } = object;
  const { row, isDue, earlierSha256 } = unchanged;
  const isReread = isDue && !isArchive(storageClass) && decideRead({ storageClass }, options) === 'download';
  if (!isReread && !earlierSha256) return { key, size, row };
  const expected = { sha256: earlierSha256 ?? row.sha256, etag: row.etag, lastModified: row.lastModified };
  if (!isReread) return { key, size, row, expected };
  // A stored checksum would not show what has happened to the bytes.
  return { ...toBatchItem(object, { ...options, forceRead: true }), expected, otherwise: row };
}

function excludedRow(key: string, storageClass: string): UnhashedRow {
  const detail = `${storageClass} costs extra to read; --include-infrequent-access or includeInfrequentAccess includes it`;
  return { key, reason: 'excluded', detail };
}

export const TIERING_WARNING =
  'Some objects are in Intelligent-Tiering. Reading a cold one moves it back to the frequent tier, which adds up to ' +
  '$34 a TB to the storage bill over three months. "bucketsum estimate" gives the total.';

export function mayLeaveColdTier({ idleDays = 0, stored }: BatchItem): boolean {
  return idleDays >= TIERING.infrequentAfterDays && !stored;
}

export function objectsIn({ following }: BatchItem): number {
  return 1 + (following?.objects ?? 0);
}

/** The most that a hasher may have to download. An archived object counts, because it may have been restored. */
export function maxBytesToRead({ row, stored, size }: BatchItem): number {
  return row || stored ? 0 : size;
}

/** What a hasher is expected to download. */
export function bytesToRead(item: BatchItem): number {
  return item.storageClass && isArchive(item.storageClass) ? 0 : maxBytesToRead(item);
}
