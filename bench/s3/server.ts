// The process that `withServer` forks. It puts a slow network in front of the fake S3.

import type { ServerResponse } from 'node:http';
import { type Bucket, LazyContent, MemoryBucket } from '../../local/fake-s3/bucket.ts';
import { selfSignedCertificate } from '../../local/fake-s3/certificate.ts';
import { type Reply, type S3Request, sendHead } from '../../local/fake-s3/protocol.ts';
import { serveBuckets } from '../../local/fake-s3/server.ts';
import { Network } from './network.ts';
import { ScannedBucket } from './scanned-bucket.ts';
import { bytesOf, type Dataset, SyntheticBucket } from './synthetic-bucket.ts';
import { RESULTS_BUCKET, type ServerSettings } from './with-server.ts';

const settings: ServerSettings = JSON.parse(process.argv[2] ?? '');
const network = new Network(settings);
const buckets = new Map<string, Bucket>([[RESULTS_BUCKET, new MemoryBucket()]]);
for (const [name, contents] of Object.entries(settings.buckets)) {
  if ('scan' in contents) buckets.set(name, new ScannedBucket(contents.scan));
  else buckets.set(name, 'stored' in contents ? inMemory(contents.stored) : new SyntheticBucket(contents));
}

function inMemory(dataset: Dataset): MemoryBucket {
  const bucket = new MemoryBucket();
  for (const [key, object] of new SyntheticBucket(dataset).from()) bucket.put(key, bytesOf(object));
  return bucket;
}

function chunksOf(body: Reply['body'] = ''): Iterable<Buffer> | AsyncIterable<Buffer> {
  if (body instanceof LazyContent) return body.chunks();
  return [typeof body === 'string' ? Buffer.from(body) : body];
}

/** Yields all bodies back to back, for the client that measures the cost of bytes without requests. */
async function* allBodies(bucket: Bucket | undefined): AsyncIterable<Buffer> {
  for (const [, { body }] of bucket?.from('') ?? []) yield* chunksOf(body);
}

function handle(request: S3Request, response: ServerResponse, perform: () => Reply): Promise<void> {
  if ('everything' in request.query) return network.send(response, allBodies(buckets.get(request.bucket)));
  // The functions also send messages to SQS here. They are accepted and dropped.
  const reply = request.headers['x-amz-target'] ? { status: 200, body: '{}' } : perform();
  sendHead(response, reply);
  return network.send(response, request.method === 'HEAD' ? [] : chunksOf(reply.body));
}

const { cert, key } = selfSignedCertificate();
const tls = settings.plain ? undefined : { cert, key, ciphers: 'TLS_AES_128_GCM_SHA256' };
const { endpoint } = await serveBuckets(buckets, { tls, handle });
process.send?.({ endpoint, cert });
process.on('disconnect', () => process.exit());
