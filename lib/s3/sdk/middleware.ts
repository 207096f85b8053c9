// Middleware that applies to every request through the SDK, whichever command sends it.
import { isUtf8 } from 'node:buffer';
import type { S3Client } from '@aws-sdk/client-s3';
import type { Configuration } from '../config/configuration.ts';

const CHECKSUM_HEADER = /^x-amz-(checksum-(?!mode$)|sdk-checksum-algorithm$)/i;

export interface RawRequest {
  readonly headers: Record<string, string>;
  readonly query: Record<string, string>;
  body: unknown;
}

export function addMiddleware(client: S3Client, configuration: Configuration): void {
  addSettings(client, configuration);
  sendHeadersAsBytes(client);
}

function addSettings(client: S3Client, { requesterPays, sendsChecksums }: Configuration): void {
  client.middlewareStack.add(
    (next) => (args) => {
      const { headers } = args.request as RawRequest;
      if (requesterPays) headers['x-amz-request-payer'] = 'requester';
      // The SDK adds a CRC32 to a batch of deletes whatever the setting. Ours carry Content-MD5, which S3 takes
      // instead.
      if (!sendsChecksums)
        for (const name of Object.keys(headers)) if (CHECKSUM_HEADER.test(name)) delete headers[name];
      return next(args);
    },
    { step: 'build', priority: 'low' },
  );
}

/**
 * Node sends one byte for each character of a header. The SDK would sign the same text as UTF-8, and so sign different
 * bytes. Metadata must be signed, so the signer is given its decoded text. Other such headers are left unsigned.
 */
function sendHeadersAsBytes(client: S3Client): void {
  const exactValues = new WeakMap<object, [string, string][]>();
  client.middlewareStack.add(
    (next, context) => (args) => {
      const { headers } = args.request as RawRequest;
      const exact = Object.entries(headers).filter(([, value]) => /[\x80-\xff]/.test(value));
      for (const [name, value] of exact) {
        const bytes = Buffer.from(value, 'latin1');
        if (name.startsWith('x-amz-') && isUtf8(bytes)) headers[name] = bytes.toString();
        else delete headers[name];
      }
      if (exact.length > 0) exactValues.set(context, exact);
      return next(args);
    },
    { step: 'build', priority: 'low' },
  );
  client.middlewareStack.add(
    (next, context) => (args) => {
      for (const [name, value] of exactValues.get(context) ?? []) (args.request as RawRequest).headers[name] = value;
      return next(args);
    },
    { step: 'deserialize', priority: 'low' },
  );
}
