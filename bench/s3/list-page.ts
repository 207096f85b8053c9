import type { Bucket, Entry } from './bucket.ts';

const PAGE_SIZE = 1000;

function contentsOf({ key, lastModified, etag, size }: Entry): string {
  return `<Contents><Key>${key}</Key><LastModified>${lastModified}</LastModified><ETag>&quot;${etag}&quot;</ETag><Size>${size}</Size><StorageClass>STANDARD</StorageClass></Contents>`;
}

/** A ListObjectsV2 reply, without folders. No key here needs escaping. */
export function listPage(bucket: Bucket, query: URLSearchParams): string {
  const prefix = query.get('prefix') ?? '';
  const after = query.get('start-after') ?? '';
  const first = query.get('continuation-token') ?? (after < prefix ? prefix : `${after}\0`);
  const most = Math.min(PAGE_SIZE, Number(query.get('max-keys') ?? PAGE_SIZE));
  const contents: string[] = [];
  let ending = '<IsTruncated>false</IsTruncated>';
  for (const entry of bucket.from(first)) {
    if (!entry.key.startsWith(prefix)) break;
    if (contents.length === most) {
      ending = `<IsTruncated>true</IsTruncated><NextContinuationToken>${entry.key}</NextContinuationToken>`;
      break;
    }
    contents.push(contentsOf(entry));
  }
  return `<ListBucketResult><KeyCount>${contents.length}</KeyCount>${ending}${contents.join('')}</ListBucketResult>`;
}
