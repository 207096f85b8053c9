import type { Connection } from '../../s3/connection.ts';
import { objectError } from '../../scan/hashing/hash-object.ts';

/** The share of these objects that are encrypted with KMS and no bucket key. A listing does not tell; a HEAD does. */
export async function sampleKmsShare(connection: Connection, bucket: string, keys: readonly string[]): Promise<number> {
  const { HeadObjectCommand } = await import('@aws-sdk/client-s3');
  const callsKms = async (key: string): Promise<boolean[]> => {
    try {
      const head = await connection.send({ operation: 'HeadObject', bucket, key }, (client, abortSignal) =>
        client.send(new HeadObjectCommand({ Bucket: bucket, Key: key }), { abortSignal }),
      );
      return [Boolean(head.ServerSideEncryption?.startsWith('aws:kms')) && !head.BucketKeyEnabled];
    } catch (failure) {
      objectError(failure);
      return [];
    }
  };
  const answers = (await Promise.all(keys.map(callsKms))).flat();
  return answers.filter(Boolean).length / Math.max(1, answers.length);
}
