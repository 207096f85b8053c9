import { HeadObjectCommand, type HeadObjectCommandOutput } from '@aws-sdk/client-s3';
import type { Connection } from '../connection.ts';
import type { ObjectRequest } from '../object-reader.ts';

interface FullHeadRequest extends Omit<ObjectRequest, 'etag'> {
  /** Under a KMS key, this takes the permission to decrypt. */
  readonly withChecksums?: boolean;
}

/** A HEAD with what the reader's own leaves out, such as the object's encryption and archive tier. */
export function fullHead(connection: Connection, request: FullHeadRequest): Promise<HeadObjectCommandOutput> {
  const { bucket, key, signal, withChecksums } = request;
  const input = { Bucket: bucket, Key: key, ChecksumMode: withChecksums ? ('ENABLED' as const) : undefined };
  return connection.send({ operation: 'HeadObject', bucket, key, signal }, (client, abortSignal) =>
    client.send(new HeadObjectCommand(input), { abortSignal }),
  );
}
