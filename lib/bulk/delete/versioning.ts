import { GetBucketVersioningCommand } from '@aws-sdk/client-s3';
import type { Connection } from '../../s3/connection.ts';
import { S3Error } from '../../s3/s3-error.ts';

export type Versioning = 'enabled' | 'suspended' | 'off' | 'unknown';

export async function versioningOf(connection: Connection, bucket: string, signal?: AbortSignal): Promise<Versioning> {
  try {
    const reply = await connection.send({ operation: 'GetBucketVersioning', bucket, signal }, (client, abortSignal) =>
      client.send(new GetBucketVersioningCommand({ Bucket: bucket }), { abortSignal }),
    );
    if (reply.Status === 'Enabled') return 'enabled';
    return reply.Status === 'Suspended' ? 'suspended' : 'off';
  } catch (error) {
    if (error instanceof S3Error && error.kind !== 'fatal') return 'unknown';
    throw error;
  }
}
