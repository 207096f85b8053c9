import assert from 'node:assert/strict';
import { it } from 'node:test';
import { S3Client } from '@aws-sdk/client-s3';
import fc from 'fast-check';
import { canonicalQuery, headerLines, listQuery, RequestSigner } from '../../../lib/s3/http/request-signer.ts';
import { RUNS } from '../fuzz.ts';
import { bucket, connectTo, setEnvironment, setUp, TRANSPORTS } from '../support.ts';

const text = fc.oneof(fc.string({ unit: 'binary', minLength: 1 }), fc.string({ minLength: 1 }));
const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const token = fc.stringMatching(/^[\w+/=]{1,80}$/);
const credentialsArbitrary = fc.record({ accessKeyId: token, secretAccessKey: text, sessionToken: optional(token) });
const listArbitrary = fc.record({
  prefix: text,
  delimiter: optional(text),
  startAfter: optional(text),
  continuationToken: optional(token),
  pageSize: optional(fc.integer({ min: 1, max: 1000 })),
  fetchOwner: fc.boolean(),
});

it('signs as the SDK does, while the time and the credentials change', async () => {
  const [host, region, extra] = ['127.0.0.1:9', 'eu-west-1', { 'x-amz-request-payer': 'requester' }];
  const ours = new RequestSigner({ host, region, headers: extra });
  const times = fc.array(fc.oneof(fc.nat(2000), fc.integer({ min: 0, max: 4e12 })), { minLength: 1, maxLength: 3 });
  const property = fc.asyncProperty(credentialsArbitrary, listArbitrary, times, async (credentials, list, moments) => {
    const theirs = await new S3Client({ region, credentials: { ...credentials } }).config.signer();
    const query = listQuery(list);
    const request = { method: 'GET', path: '/data/a//../b', headers: { host, ...extra } };
    for (const time of moments) {
      const lines = ours.sign(request.method, request.path, query, credentials, time).trimEnd().split('\r\n');
      const parameters = Object.fromEntries(new URLSearchParams(query));
      const { headers } = await theirs.sign({ ...request, query: parameters }, { signingDate: new Date(time) });
      assert.deepEqual(Object.fromEntries(lines.map((line) => line.split(': '))), headers);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

it('signs a write as the SDK does', async () => {
  const [host, region] = ['127.0.0.1:9', 'eu-west-1'];
  const ours = new RequestSigner({ host, region, headers: {} });
  const name = fc.oneof(
    fc.stringMatching(/^x-amz-meta-[a-z0-9_.-]{1,6}$/),
    fc.constantFrom('cache-control', 'content-type'),
  );
  const headers = fc.dictionary(name, fc.stringMatching(/^[\t -~]{0,12}$/), { noNullPrototype: true });
  const queries = fc.dictionary(fc.constantFrom('uploadId', 'partNumber', 'uploads'), fc.string());
  const property = fc.asyncProperty(credentialsArbitrary, headers, queries, async (credentials, headers, query) => {
    const theirs = await new S3Client({ region, credentials: { ...credentials } }).config.signer();
    const sha256 = 'UNSIGNED-PAYLOAD';
    const request = { method: 'PUT', path: '/k', query, headers: { ...headers, host, 'x-amz-content-sha256': sha256 } };
    const signed = await theirs.sign(request, { signingDate: new Date(1e12) });
    const lines = ours.sign('PUT', '/k', canonicalQuery(query), credentials, 1e12, { headers, sha256 });
    assert.deepEqual(lines.split('\r\n').sort(), headerLines(signed.headers).split('\r\n').sort());
  });
  await fc.assert(property, RUNS);
});

it('asks for the same path and query as the SDK', async (t) => {
  const { s3 } = await setUp(t);
  s3.intercept((_, response) =>
    response.setHeader('content-length', 19).setHeader('etag', 'e').end('<ListBucketResult/>'),
  );
  const readers = [];
  for (const transport of TRANSPORTS) {
    setEnvironment(t, { BUCKETSUM_READER: transport });
    const { connection, reader } = await connectTo(t, s3.endpoint);
    await connection.regionOf(bucket);
    readers.push(reader);
  }
  const property = fc.asyncProperty(text, listArbitrary, async (key, list) => {
    for (const reader of readers) {
      await reader.head({ bucket, key, listed: { size: 19, etag: 'e' } });
      await reader.list({ bucket, ...list });
    }
    const targets = s3.requests.slice(-4).map(({ url }) => url);
    assert.deepEqual(targets.slice(0, 2), targets.slice(2));
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});
