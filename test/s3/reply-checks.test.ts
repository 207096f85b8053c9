import assert from 'node:assert/strict';
import { createHmac, hash } from 'node:crypto';
import { it } from 'node:test';
import { gzipSync } from 'node:zlib';
import { copyObjects } from '../../lib/bulk/copy/copy-objects.ts';
import { deleteObjects } from '../../lib/bulk/delete/delete-objects.ts';
import { uploadFolder } from '../../lib/bulk/upload/upload-folder.ts';
import { S3Store } from '../../lib/scan/store/s3-store.ts';
import { folderWith, inParts, outcomesOf, setUpTransfer } from '../bulk/transfers.ts';
import { errorReply } from '../helpers/fake-s3.ts';
import {
  answerWith,
  editReplies,
  listingLargerSizes,
  resolvePaths,
  WEB_PAGE,
  withoutEtags,
} from '../helpers/gateway.ts';
import { bucket, onBothTransports, readAll, setEnvironment } from './support.ts';

const READS = ['GetObject', 'HeadObject'];
const BODY = 'x'.repeat(5000);
const DATE = new Date('2020-01-02T03:04:05Z');
const listedOf = async (reader, key = 'k') => (await reader.list({ bucket, prefix: key })).objects[0];

onBothTransports('a read', ({ setUp }) => {
  async function start(t) {
    const world = await setUp(t, { retries: 0 });
    const { etag } = world.s3.put(bucket, 'k', BODY, { lastModified: DATE });
    return { ...world, own: { etag: `"${etag}"`, 'last-modified': DATE.toUTCString() } };
  }

  const foreignReplies = {
    'an empty body': [() => ({ status: 200 }), 'NoETag'],
    'a web page': [() => WEB_PAGE, 'WebPage'],
    'a web page with an ETag and a date of its own': [
      () => ({
        ...WEB_PAGE,
        headers: { ...WEB_PAGE.headers, etag: '"5f-1a"', 'last-modified': new Date().toUTCString() },
      }),
      'WebPage',
    ],
    "a web page of the object's size": [() => ({ ...WEB_PAGE, body: WEB_PAGE.body.padEnd(BODY.length) }), 'WebPage'],
    JSON: [() => ({ status: 200, headers: { 'content-type': 'application/json' }, body: '{}' }), 'NoETag'],
    'text with an ETag of its own': [
      () => ({ status: 200, headers: { etag: '"5f"' }, body: 'Sign in' }),
      'WrongVersion',
    ],
    'a web page with the status 404': [() => ({ ...WEB_PAGE, status: 404 }), 'WebPage'],
  };
  for (const [name, [replyOf, code]] of Object.entries(foreignReplies)) {
    it(`does not take ${name} for the object, whether or not it was listed`, async (t) => {
      const { s3, reader } = await start(t);
      const listed = await listedOf(reader);
      answerWith(s3, READS, replyOf());
      for (const request of [{ key: 'k', listed }, { key: 'k' }]) {
        await assert.rejects(readAll(reader, request), { code, message: /gateway|proxy/ });
        await assert.rejects(reader.head({ bucket, ...request }), { code });
      }
    });
  }

  const alteredReplies = {
    'an older version from a cache': [
      (own) => ({ headers: { ...own, etag: '"old"' }, body: 'y'.repeat(5000) }),
      'WrongVersion',
    ],
    'an empty body under the right ETag': [(headers) => ({ headers }), 'WrongSize'],
    'a shortened body under the right ETag': [(headers) => ({ headers, body: 'xx' }), 'WrongSize'],
    'a body that a proxy has compressed': [
      (own) => ({ headers: { ...own, 'content-encoding': 'gzip' }, body: gzipSync(BODY) }),
      'WrongSize',
    ],
  };
  for (const [name, [replyOf, code]] of Object.entries(alteredReplies)) {
    it(`does not take ${name}`, async (t) => {
      const { s3, reader, own } = await start(t);
      answerWith(s3, ['GetObject'], { status: 200, ...replyOf(own) });
      await assert.rejects(readAll(reader, { key: 'k', listed: await listedOf(reader) }), { code });
    });
  }

  it("does not take a web page that bears the object's ETag", async (t) => {
    const { s3, reader, own } = await start(t);
    answerWith(s3, READS, { ...WEB_PAGE, headers: { ...WEB_PAGE.headers, etag: own.etag } });
    await assert.rejects(readAll(reader, { key: 'k', listed: await listedOf(reader) }), { code: 'WrongSize' });
  });

  it('asks nothing more about the listed version, even if that is a web page', async (t) => {
    const { s3, reader } = await start(t);
    s3.put(bucket, 'k', WEB_PAGE.body, { headers: WEB_PAGE.headers });
    assert.equal(`${(await readAll(reader, { key: 'k', listed: await listedOf(reader) })).body}`, WEB_PAGE.body);
    assert.equal(s3.requests.length, 2);
  });

  it('takes a stored web page, or a version written since the listing, with or without leave to list', async (t) => {
    const { s3, reader } = await start(t);
    const listed = await listedOf(reader);
    s3.put(bucket, 'k', WEB_PAGE.body, { headers: WEB_PAGE.headers });
    for (const denied of [false, true]) {
      s3.bucket(bucket).denied = denied;
      for (const request of [{ key: 'k', listed }, { key: 'k' }]) {
        assert.equal(`${(await readAll(reader, request)).body}`, WEB_PAGE.body);
      }
    }
    answerWith(s3, READS, WEB_PAGE);
    await assert.rejects(readAll(reader, { key: 'k' }), { code: 'WebPage' });
  });

  for (const [name, edit] of Object.entries({
    'gives no ETags': withoutEtags,
    'lists ETags but serves none': ({ operation }) => READS.includes(operation) && { headers: { etag: undefined } },
    'lists other sizes than it serves': listingLargerSizes,
    'gives no ETags and lists other sizes': (request, reply) =>
      withoutEtags(request, { ...reply, ...listingLargerSizes(request, reply) }),
  })) {
    it(`works on a store that ${name}, and still knows a web page`, async (t) => {
      const { s3, reader } = await start(t);
      s3.put(bucket, 'empty');
      editReplies(s3, edit);
      for (const [key, body] of [
        ['k', BODY],
        ['empty', ''],
      ]) {
        assert.equal(`${(await readAll(reader, { key, listed: await listedOf(reader, key) })).body}`, body);
        assert.equal((await reader.head({ bucket, key })).size, body.length);
      }
      answerWith(s3, READS, WEB_PAGE);
      await assert.rejects(readAll(reader, { key: 'k', listed: await listedOf(reader) }), { code: 'WebPage' });
    });
  }

  it('is not answered for another key by a proxy that resolves paths', async (t) => {
    const { s3, reader } = await start(t);
    s3.put(bucket, 'a/../k', 'other');
    resolvePaths(s3);
    await assert.rejects(readAll(reader, { key: 'a/../k' }), { code: 'WrongVersion' });
    for (const key of ['./k', 'b/../k', '/k']) await assert.rejects(reader.head({ bucket, key }), { kind: 'missing' });
  });

  it('takes a HEAD without a length for an empty object only', async (t) => {
    const { s3, reader } = await start(t);
    s3.put(bucket, 'empty', '', { etag: 'opaque' });
    editReplies(s3, ({ operation }) => operation === 'HeadObject' && { headers: { 'content-length': undefined } });
    assert.equal((await reader.head({ bucket, key: 'empty' })).size, 0);
    await assert.rejects(reader.head({ bucket, key: 'k' }), { code: 'UnknownSize' });
  });

  it('takes headers up to the documented size', async (t) => {
    const { s3, reader } = await start(t);
    s3.put(bucket, 'k', BODY, { metadata: { large: 'm'.repeat(60_000) } });
    assert.equal((await reader.head({ bucket, key: 'k' })).metadata.large.length, 60_000);
    s3.put(bucket, 'k', BODY, { metadata: { large: 'm'.repeat(70_000) } });
    await assert.rejects(reader.head({ bucket, key: 'k' }), { kind: 'rejected' });
  });

  const listingOf = (key) =>
    `<ListBucketResult><EncodingType>url</EncodingType><Contents><Key>${key}</Key><Size>1</Size></Contents></ListBucketResult>`;
  const customerKey =
    'The object was stored using a form of Server Side Encryption. The correct parameters must be provided.';
  for (const [cause, operation, reply] of [
    [
      /SSE-C/,
      'GetObject',
      { status: 400, body: `<Error><Code>InvalidRequest</Code><Message>${customerKey}</Message></Error>` },
    ],
    [
      /redirect.*to http:\/\/127.0.0.1:9\/login\)/,
      'GetObject',
      { status: 302, headers: { location: 'http://127.0.0.1:9/login?token=t' } },
    ],
    [/redirect/, 'ListObjectsV2', { status: 301, headers: { location: 'https://127.0.0.1:9/' } }],
    [/compressed/, 'ListObjectsV2', { status: 200, headers: { 'content-encoding': 'br' }, body: 'x' }],
    [/compressed/, 'ListObjectsV2', { status: 200, body: gzipSync(listingOf('a')) }],
    [/not valid UTF-8.*caf%E9/, 'ListObjectsV2', { status: 200, body: listingOf('caf%E9') }],
    [/not valid UTF-8.*caf/, 'ListObjectsV2', { status: 200, body: Buffer.from(listingOf('café'), 'latin1') }],
    [/web page/, 'ListObjectsV2', WEB_PAGE],
    [/not in S3's form/, 'ListObjectsV2', { status: 200, body: '{"status":"ok"}' }],
  ]) {
    it(`names the cause ${cause.source}, and does not say that it may pass`, async (t) => {
      const { s3, reader } = await start(t);
      answerWith(s3, [operation], reply);
      const { message } = await (operation === 'GetObject' ? readAll(reader, { key: 'k' }) : listedOf(reader)).catch(
        (error) => error,
      );
      assert.match(message, cause);
      assert.doesNotMatch(message, /may pass/);
    });
  }
});

onBothTransports('a write or a delete', ({ transport }) => {
  const destination = { bucket: 'out', prefix: '' };
  const upload = (connection, options = {}) =>
    outcomesOf(uploadFolder(connection, folderWith({ k: BODY.slice(0, 150) }), { destination, ...options }));
  async function copy(connection, options = {}) {
    const objects = [await listedOf(connection.reader)];
    return outcomesOf(
      copyObjects(connection, [{ objects }], { source: { bucket, prefix: '' }, destination, ...options }),
    );
  }
  async function remove(connection, keys) {
    const results = await Array.fromAsync(deleteObjects(connection, bucket, [keys.map((key) => ({ key }))]));
    return results.flat().map(({ outcome }) => outcome);
  }
  async function start(t) {
    setEnvironment(t, { BUCKETSUM_READER: transport });
    const world = await setUpTransfer(t, { retries: 0 });
    for (const key of ['k', 'l']) world.s3.put(bucket, key, BODY.slice(0, 150));
    // An object of the right size that is there already must not pass for the new one.
    world.out.put('k', 'y'.repeat(150));
    return world;
  }

  for (const [name, reply] of Object.entries({
    'a web page': WEB_PAGE,
    'a web page with an ETag': { ...WEB_PAGE, headers: { ...WEB_PAGE.headers, etag: '"page"' } },
    'a web page with the status 404': { ...WEB_PAGE, status: 404 },
    'an empty 200': { status: 200 },
    JSON: { status: 200, body: '{"ok":true}' },
    'an error inside a 200': errorReply(200, 'InternalError'),
  })) {
    it(`is not done when ${name} answers`, async (t) => {
      const { s3, connection, out } = await start(t);
      const writes = ['PutObject', 'CopyObject', 'CompleteMultipartUpload', 'DeleteObject', 'DeleteObjects'];
      answerWith(s3, writes, reply);
      for (const transfer of [upload, copy]) {
        for (const options of [{}, inParts]) assert.notEqual((await transfer(connection, options)).k, 'done');
      }
      await assert.rejects(new S3Store(connection, 'out', '').write('file', Buffer.from('x')), { name: 'S3Error' });
      for (const keys of [['k'], ['k', 'l']])
        assert.deepEqual(
          await remove(connection, keys),
          keys.map(() => 'unknown'),
        );
      assert.equal(`${out.get('k').body}`, 'y'.repeat(150));
    });
  }

  for (const [name, edit] of Object.entries({
    'gives no ETags': withoutEtags,
    'lists other sizes than it serves': listingLargerSizes,
  })) {
    it(`is done on a store that ${name}`, async (t) => {
      const { s3, connection, out } = await start(t);
      editReplies(s3, (request, reply) => !request.operation.startsWith('UploadPart') && edit(request, reply));
      for (const transfer of [upload, copy]) {
        for (const options of [{}, inParts]) {
          out.delete('k');
          assert.deepEqual(
            [await transfer(connection, options), `${out.get('k').body}`],
            [{ k: 'done' }, BODY.slice(0, 150)],
          );
        }
      }
    });
  }

  it('does not skip an object for having no ETag, like its source', async (t) => {
    const { s3, connection, out } = await start(t);
    out.put('k', 'y'.repeat(150), { lastModified: DATE });
    editReplies(s3, withoutEtags);
    assert.deepEqual(await copy(connection, { skipExisting: true }), { k: 'done' });
  });

  it('takes a 200 for a delete once the object is seen to be gone', async (t) => {
    const { s3, connection } = await start(t);
    editReplies(s3, ({ operation }) => operation === 'DeleteObject' && { status: 200 });
    assert.deepEqual(await remove(connection, ['k']), ['deleted']);
  });

  it('carries the bytes of headers into a multipart copy, and signs the metadata as those bytes', async (t) => {
    const { s3, connection, out } = await start(t);
    const asBytes = (text) => Buffer.from(text).toString('latin1');
    const traits = {
      metadata: { by: asBytes('Zoë 写真') },
      headers: { 'content-type': 'text/plain', 'content-language': asBytes('日本語'), 'cache-control': 'caf\xe9' },
    };
    s3.put(bucket, 'k', BODY.slice(0, 150), traits);
    assert.deepEqual(await copy(connection, inParts), { k: 'done' });
    const { metadata, headers } = out.get('k');
    assert.deepEqual({ metadata, headers }, traits);
    const [create] = s3.requestsOf('CreateMultipartUpload');
    assert.equal(/Signature=(\w+)/.exec(create.headers.authorization)[1], signatureOf(create));
  });
});

/** Signature Version 4 over the bytes that arrived, for a request without a body. */
function signatureOf({ method, url, headers }) {
  const [, scope, signed] = /Credential=test\/([^,]+), SignedHeaders=([^,]+)/.exec(headers.authorization);
  const [path, query] = url.split('?');
  const lines = signed.split(';').map((name) => `${name}:${headers[name]}\n`);
  const sorted = [...new URLSearchParams(query)].map((pair) => pair.join('=')).sort();
  const canonical = [method, path, sorted.join('&'), lines.join(''), signed, headers['x-amz-content-sha256']].join(
    '\n',
  );
  const text = [
    'AWS4-HMAC-SHA256',
    headers['x-amz-date'],
    scope,
    hash('sha256', Buffer.from(canonical, 'latin1')),
  ].join('\n');
  return [...scope.split('/'), text]
    .reduce((key, part) => createHmac('sha256', key).update(part).digest(), 'AWS4test')
    .toString('hex');
}
