import type { ListRequest } from '../object-reader.ts';

/** Percent-encoding as Signature Version 4 wants it. */
export function encodeComponent(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
}

/** Slashes and dots stay where they are: `a//b` and `../c` are keys like any other. */
export function encodeKey(key: string): string {
  return /[^\w./~-]/.test(key) ? encodeComponent(key).replaceAll('%2F', '/') : key;
}

/** The query of a listing, in the order that it is signed in. */
export function listQuery(list: ListRequest): string {
  const parameters = {
    'continuation-token': list.continuationToken,
    delimiter: list.delimiter,
    'encoding-type': 'url',
    'fetch-owner': list.fetchOwner ? 'true' : undefined,
    'list-type': '2',
    'max-keys': list.pageSize?.toString(),
    prefix: list.prefix,
    'start-after': list.startAfter,
  };
  return Object.entries(parameters)
    .flatMap(([name, value]) => (value ? `${name}=${encodeComponent(value)}` : []))
    .join('&');
}
