import { S3Client } from '@aws-sdk/client-s3';
import type { Credentials } from '../lambda/sandbox.ts';

export const DEFAULT_REGION = 'us-east-1';

export interface S3Server {
  readonly endpoint: string;
  /** Default us-east-1. */
  readonly region?: string;
  /** For a stack the default is fake ones, and for a client the AWS configuration's. */
  readonly credentials?: Credentials;
}

export function clientOf({ endpoint, region = DEFAULT_REGION, credentials }: S3Server): S3Client {
  // A copy, as the SDK adds a field to what it is given.
  const own = credentials && { ...credentials };
  return new S3Client({ endpoint, region, credentials: own, forcePathStyle: true, maxAttempts: 6 });
}
