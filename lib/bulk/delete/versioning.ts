import type { Connection } from '../../s3/connection.ts';
import { S3Error } from '../../s3/s3-error.ts';

export type Versioning = 'enabled' | 'suspended' | 'off' | 'unknown';

export async function versioningOf(connection: Connection, bucket: string, signal?: AbortSignal): Promise<Versioning> {
  try {
    const { xml } = await connection.request({
      operation: 'GetBucketVersioning',
      bucket,
      query: { versioning: '' },
      signal,
    });
    const status = xml.textOf('Status')?.trim();
    if (status === 'Enabled') return 'enabled';
    return status === 'Suspended' ? 'suspended' : 'off';
  } catch (error) {
    if (error instanceof S3Error && error.kind !== 'fatal') return 'unknown';
    throw error;
  }
}
