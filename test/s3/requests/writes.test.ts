import assert from 'node:assert/strict';
import http from 'node:http';
import { it } from 'node:test';
import { deleteObject } from '../../../lib/s3/operations/delete-object.ts';
import { MultipartUpload } from '../../../lib/s3/operations/multipart-upload.ts';
import { putObject } from '../../../lib/s3/operations/put-object.ts';
import { sendError } from '../../helpers/fake-s3.ts';
import { oddKeys } from '../../helpers/odd-keys.ts';
import {
  bucket,
  connectTo as connectOwn,
  first,
  listen,
  mockTimerClock,
  onBothTransports,
  patterned,
  setUp as setUpOwn,
} from '../support.ts';

const object = { bucket, key: 'k' };
const NEW = Buffer.from('new');

/** A body in pieces of 100 KB. `sent` holds what it has counted. */
function streamed(bytes) {
  const body = {
    length: bytes.length,
    sent: 0,
    count: (more) => (body.sent += more),
    async *chunks() {
      for (let at = 0; at < bytes.length; at += 1e5) yield bytes.subarray(at, at + 1e5);
    },
  };
  return body;
}

onBothTransports('a write', ({ setUp, connectTo }) => {
  const put = (connection, more) => connection.request({ operation: 'PutObject', ...object, ...more });

  for (const [name, fault] of Object.entries({
    'a 503': (response) => sendError(response, 503, 'SlowDown'),
    'an error inside a 200': (response) => sendError(response, 200, 'InternalError'),
    'a conflict of conditional writes': (response) => sendError(response, 409, 'ConditionalRequestConflict'),
    "a gateway's page": (response) => response.writeHead(502).end('<html>Bad gateway<br></html>'),
    'a reset': (response) => response.destroy(),
  })) {
    it(`is sent again, whole, after ${name}`, async (t) => {
      const { s3, connection } = await setUp(t);
      for (const bytes of [NEW, patterned(3e6)]) {
        const stream = streamed(bytes);
        for (const body of [bytes, stream]) {
          s3.bucket(bucket).delete('k');
          s3.intercept(first(1, (_, response) => fault(response)));
          await put(connection, { body });
          assert.ok(s3.bucket(bucket).get('k').body.equals(bytes));
        }
        assert.equal(stream.sent, bytes.length);
      }
      assert.equal(s3.requests.length, 8);
    });
  }

  it('addresses odd keys exactly, and obeys its condition', async (t) => {
    const { s3, connection } = await setUp(t);
    for (const key of oddKeys) await putObject(connection, { bucket, key }, Buffer.from(key), { IfNoneMatch: '*' });
    for (const key of oddKeys) assert.equal(`${s3.bucket(bucket).get(key).body}`, key);
    const again = putObject(connection, { bucket, key: oddKeys[0] }, NEW, { IfNoneMatch: '*' });
    await assert.rejects(again, { kind: 'changed', status: 412 });
  });

  it('is not sent with a key or a header that would change its meaning', async (t) => {
    const { s3, connection } = await setUp(t);
    const headers = [
      { 'x-amz-meta-a': 'b\r\nx-amz-acl: public-read' },
      { 'x-amz-meta-a: b': '' },
      { expires: '\u010a' },
    ];
    for (const more of [{ key: '' }, { key: 'half\ud800' }, ...headers.map((headers) => ({ headers }))]) {
      await assert.rejects(put(connection, more), { kind: 'rejected', code: 'InvalidArgument' });
    }
    assert.equal(s3.requests.length, 0);
  });

  it('names the payer always, and the encryption only when it creates an object', async (t) => {
    const { s3, connection } = await setUp(t, { requesterPays: true, sse: 'AES256' });
    const headers = { 'x-amz-server-side-encryption-aws-kms-key-id': 'old' };
    await putObject(connection, { ...object, headers }, NEW);
    const upload = await MultipartUpload.begin(connection, { ...object, headers });
    await upload.sendPart(1, { operation: 'UploadPart', body: NEW });
    await upload.complete();
    await deleteObject(connection, { bucket }, object);
    assert.deepEqual(
      s3.requests.map(({ headers }) =>
        Object.keys(headers)
          .filter((name) => /payer|encryption/.test(name))
          .sort(),
      ),
      [true, true, false, false, false].map((isNew) => [
        'x-amz-request-payer',
        ...(isNew ? ['x-amz-server-side-encryption'] : []),
      ]),
    );
  });

  it('is sent without a signature if that was asked for', async (t) => {
    const { s3, connection } = await setUp(t, { signRequest: false });
    await putObject(connection, object, NEW);
    assert.deepEqual([s3.requests[0].headers.authorization, `${s3.requests[0].body}`], [undefined, 'new']);
  });

  it('fails with the error of its body, which then never ends', async (t) => {
    const { s3, connection } = await setUp(t);
    async function* chunks() {
      yield NEW;
      throw new RangeError('mine');
    }
    await assert.rejects(put(connection, { body: { ...streamed(patterned(6)), chunks } }), RangeError);
    await putObject(connection, { bucket, key: 'other' }, NEW);
    assert.deepEqual(s3.bucket(bucket).sortedKeys(), ['other']);
  });

  it('is not done if the reply comes before the body has gone, and that connection is not used again', async (t) => {
    const sockets = new Set();
    const server = http.createServer((request, response) => {
      sockets.add(request.socket);
      response.setHeader('etag', '"e"').end();
    });
    const { connection } = await connectTo(t, await listen(t, server), { retries: 1 });
    async function* chunks() {
      yield NEW;
      await new Promise(() => undefined);
    }
    await assert.rejects(put(connection, { body: { ...streamed(patterned(6)), chunks } }), { code: 'NotS3Reply' });
    assert.equal(sockets.size, 2);
  });

  it('is in doubt only after an attempt that was not refused, and may be stopped before a retry', async (t) => {
    const { s3, connection } = await setUp(t);
    for (const [status, isInDoubt] of [
      [503, false],
      [500, true],
    ]) {
      s3.intercept(first(1, (_, response) => sendError(response, status, 'InternalError')));
      const onDoubt = t.mock.fn();
      const beforeRetry = () => Promise.reject(new RangeError('stop'));
      await assert.rejects(deleteObject(connection, { bucket, onDoubt, beforeRetry }, object), RangeError);
      assert.equal(onDoubt.mock.callCount(), Number(isInDoubt));
    }
    assert.equal(s3.requests.length, 2);
  });
});

it('holds a large body back until the store wants it', async (t) => {
  const server = http.createServer().on('checkContinue', (_, response) => sendError(response, 403, 'AccessDenied'));
  const { connection } = await connectOwn(t, await listen(t, server));
  const body = streamed(patterned(3e7));
  await assert.rejects(connection.request({ operation: 'PutObject', ...object, body }), { kind: 'denied' });
  assert.ok(body.sent < 1e6, `${body.sent} bytes`);
});

it('sends a large body to a store that never says "100 Continue"', async (t) => {
  const { s3, connection } = await setUpOwn(t);
  s3.server.on('checkContinue', (request, response) => s3.server.emit('request', request, response));
  await putObject(connection, object, patterned(3e6));
  assert.deepEqual([s3.requests[0].headers.expect, s3.requests[0].body.length], ['100-continue', 3e6]);
});

for (const [name, earlierCopies, serverSideBytes, seconds, attempts] of [
  ['waits for a slow server-side copy after many fast ones', 50, 1e8, 120, 1],
  ['repeats a server-side copy that stays silent, however large it is', 0, 5e9, 1200, 2],
]) {
  it(name, async (t) => {
    const { s3, connection, reports } = await setUpOwn(t);
    const clock = mockTimerClock(t);
    s3.put(bucket, 'from');
    const copy = { operation: 'CopyObject', ...object, headers: { 'x-amz-copy-source': 'data/from' }, serverSideBytes };
    for (let made = 0; made < earlierCopies; made++) await connection.request(copy);
    s3.intercept(
      first(1, (_, __, proceed) => {
        while (clock.now < seconds * 1000) clock.tick();
        proceed();
      }),
    );
    await connection.request(copy);
    assert.equal(reports.at(-1).attempts, attempts);
  });
}
