/** The classes that can be read at once, but charge for each byte retrieved. */
export const INFREQUENT_ACCESS = ['STANDARD_IA', 'ONEZONE_IA', 'GLACIER_IR'] as const;
export type InfrequentAccess = (typeof INFREQUENT_ACCESS)[number];

export function costsExtraToRead(storageClass: string): storageClass is InfrequentAccess {
  return (INFREQUENT_ACCESS as readonly string[]).includes(storageClass);
}

/** A GET of such an object fails, unless it happens to be restored. */
export function isArchive(storageClass: string): boolean {
  return storageClass === 'GLACIER' || storageClass === 'DEEP_ARCHIVE';
}
