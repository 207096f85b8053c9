import type { ApiRequest } from '../api-request.ts';
import type { Connection } from '../connection.ts';
import { VERSION_ID } from '../object-fields.ts';
import { textElement, xmlBody } from '../xml/xml-writer.ts';
import { withMd5 } from './put-object.ts';

export type DeleteRequest = Pick<ApiRequest, 'bucket' | 'beforeRetry' | 'onDoubt'>;

export interface Deletion {
  readonly key: string;
  /** The object is deleted only if it has this ETag. */
  readonly etag?: string;
  /** The version to delete for good. */
  readonly versionId?: string;
}

/** What the store said about one object of a batch. */
export interface DeleteAnswer extends Pick<Deletion, 'key' | 'versionId'> {
  /** The error's code, or null if the object was deleted. */
  readonly code: string | null;
}

const quoted = (etag: string | undefined): string | undefined => (etag ? `"${etag}"` : undefined);

/** Returns the id of the version that was deleted, or of the delete marker that was added, if the store gives one. */
export async function deleteObject(
  connection: Connection,
  request: DeleteRequest,
  { key, etag, versionId }: Deletion,
): Promise<string | undefined> {
  const { head } = await connection.request({
    ...request,
    operation: 'DeleteObject',
    key,
    query: { versionId },
    headers: { 'if-match': quoted(etag) },
  });
  return head.get(VERSION_ID);
}

/** Errors come last. Quiet mode is not used, because a key counts as deleted only if the store says so. */
export async function deleteBatch(
  connection: Connection,
  request: DeleteRequest,
  deletions: readonly Deletion[],
): Promise<DeleteAnswer[]> {
  const objects = deletions.map(({ key, etag, versionId }) => {
    const fields = textElement('Key', key) + textElement('VersionId', versionId) + textElement('ETag', quoted(etag));
    return `<Object>${fields}</Object>`;
  });
  const { xml } = await connection.request({
    ...request,
    operation: 'DeleteObjects',
    query: { delete: '' },
    ...withMd5(xmlBody('Delete', objects), { 'content-type': 'application/xml' }),
  });
  return [...xml.all('Deleted'), ...xml.all('Error')].map((entry) => ({
    key: entry.textOf('Key') ?? '',
    versionId: entry.textOf('VersionId') || entry.textOf('DeleteMarkerVersionId'),
    code: entry.name === 'Deleted' ? null : entry.textOf('Code') || 'UnnamedError',
  }));
}
