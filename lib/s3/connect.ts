import { endpointOf, loadConfiguration } from './config/configuration.ts';
import type { Connection, ConnectionOptions } from './connection.ts';
import { BufferedRequest } from './requests/buffered-request.ts';
import { RequestContext } from './requests/context.ts';
import { HeadBucketRequest } from './requests/head.ts';
import { SdkRequest } from './requests/sdk-request.ts';
import { RetryingReader } from './retrying-reader.ts';

/** Reads the AWS configuration. Credentials are fetched, and sockets opened, when the first request needs them. */
export async function connect(options: ConnectionOptions = {}): Promise<Connection> {
  const context = new RequestContext(await loadConfiguration(options));
  return {
    reader: new RetryingReader(context),
    endpoint: endpointOf(context.configuration),
    sendsChecksums: context.configuration.sendsChecksums,
    now: () => Date.now() + context.storeClockOffsetMs,
    request: async (request) => new BufferedRequest(context, request).run(),
    send: async (call, attempt) => new SdkRequest(context, await context.routes.sdk(), call, attempt).run(),
    regionOf: (bucket) => new HeadBucketRequest(context, bucket).run(),
    lowerConcurrency: (most) => context.limiter.lowerTo(most),
    close: () => context.close(),
  };
}
