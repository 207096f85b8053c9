import assert from 'node:assert/strict';
import { createReadStream } from 'node:fs';
import { describe, it } from 'node:test';
import { CopyObjectCommand, GetObjectCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { putObject } from '../../../lib/s3/operations/put-object.ts';
import { S3Error } from '../../../lib/s3/s3-error.ts';
import { sendError } from '../../helpers/fake-s3.ts';
import { bucket, connectTo, cutOff, fileWith, first, mockTimerClock, readAll, setUp } from '../support.ts';

const call = { operation: 'Test', bucket, key: 'k' };
const where = { Bucket: bucket, Key: 'k' };
const put = (more) => (client, abortSignal) =>
  client.send(new PutObjectCommand({ ...where, Body: 'new', ...more }), { abortSignal });
const get = async (client, abortSignal) =>
  (await client.send(new GetObjectCommand(where), { abortSignal })).Body.transformToString();

describe('send', () => {
  const passing = {
    'a 503': (response) => sendError(response, 503, 'SlowDown'),
    'a conflict of conditional writes': (response) => sendError(response, 409, 'ConditionalRequestConflict'),
    "a gateway's page": (response) => response.writeHead(502).end('<html>Bad gateway<br></html>'),
    'a reset': (response) => response.destroy(),
  };
  for (const [name, fault] of Object.entries(passing)) {
    it(`retries ${name}, and the SDK does not`, async (t) => {
      const { s3, connection, reports } = await setUp(t);
      s3.intercept(first(2, (_, response) => fault(response)));
      await connection.send(call, put());
      assert.deepEqual([`${s3.bucket(bucket).get('k').body}`, s3.requests.length, reports[0].attempts], ['new', 3, 3]);
    });
  }

  it('retries an error inside a 200, and a body that breaks', async (t) => {
    const { s3, connection } = await setUp(t);
    s3.put(bucket, 'k', 'some text');
    s3.intercept(first(1, (_, response) => sendError(response, 200, 'InternalError')));
    s3.intercept(first(1, (_, response) => response.end('<CopyObjectResult><ETag>e</ETag></CopyObjectResult>')));
    const copy = new CopyObjectCommand({ ...where, CopySource: 'data/from' });
    assert.equal((await connection.send(call, (client) => client.send(copy))).CopyObjectResult.ETag, 'e');
    s3.intercept(first(1, (_, response, proceed) => proceed((reply) => cutOff(response, reply, 4))));
    assert.equal(await connection.send(call, get), 'some text');
  });

  it('gives failures their kind', async (t) => {
    const { s3, connection } = await setUp(t);
    await assert.rejects(connection.send(call, get), { kind: 'missing', message: /s3:\/\/data\/k/ });
    s3.put(bucket, 'k');
    await assert.rejects(connection.send(call, put({ IfNoneMatch: '*' })), { kind: 'changed', status: 412 });
    await assert.rejects(connection.send(call, put({ Bucket: 'absent' })), { kind: 'fatal', code: 'NoSuchBucket' });
    assert.equal(s3.requests.length, 3);
  });

  it("repeats an attempt that throws a passing S3Error, and passes on the caller's other errors", async (t) => {
    const { connection } = await setUp(t);
    const errors = [new S3Error('again', { kind: 'passing', code: 'InternalError' }), new RangeError('mine')];
    await assert.rejects(
      connection.send(call, () => Promise.reject(errors.shift())),
      RangeError,
    );
  });

  it('streams a body without checksum framing or warnings', async (t) => {
    const { s3, connection } = await setUp(t);
    const [path, warn] = [fileWith('abc'), t.mock.method(console, 'warn')];
    s3.intercept(first(1, (_, response) => sendError(response, 500, 'InternalError')));
    await connection.send(call, (...given) => put({ Body: createReadStream(path), ContentLength: 3 })(...given));
    assert.deepEqual([s3.requests[1].headers['content-encoding'], warn.mock.callCount()], [undefined, 0]);
  });

  it('has a socket for every call', async (t) => {
    const { s3, connection } = await setUp(t);
    const held = [];
    s3.intercept((_request, _response, proceed) => held.push(proceed) === 80 && held.map((go) => go()));
    await Promise.all(Array.from({ length: 80 }, () => connection.send(call, put())));
    assert.equal(s3.requests.length, 80);
  });

  it('abandons an attempt that takes too long, and one that is aborted', async (t) => {
    const { connection } = await setUp(t);
    const clock = mockTimerClock(t);
    const controller = new AbortController();
    const signals = [];
    const attempt = (_, signal) => {
      if (signals.push(signal) === 2) controller.abort('enough');
      setImmediate(() => {
        while (!signal.aborted) clock.tick();
      });
      return new Promise(() => undefined);
    };
    await assert.rejects(
      connection.send({ ...call, signal: controller.signal }, attempt),
      (reason) => reason === 'enough',
    );
    assert.equal(signals.filter(({ aborted }) => aborted).length, 2);
  });
});

describe("a caller's own client", () => {
  it('lends its endpoint, region, credentials and middleware, and is left open', async (t) => {
    const { s3 } = await setUp(t);
    const credentials = { accessKeyId: 'mine', secretAccessKey: 's' };
    const client = new S3Client({ endpoint: s3.endpoint, forcePathStyle: true, region: 'eu-north-1', credentials });
    t.after(() => client.destroy());
    const destroy = t.mock.method(client.config.requestHandler, 'destroy');
    const trace = (next) => (args) => {
      args.request.headers['x-trace'] = 'yes';
      return next(args);
    };
    client.middlewareStack.add(trace, { step: 'build' });
    const { connection, reader, reports } = await connectTo(t, undefined, { client });
    s3.intercept(first(1, (_, response) => sendError(response, 500, 'InternalError')));

    await putObject(connection, { bucket, key: 'k' }, Buffer.from('new'));
    assert.equal(`${(await readAll(reader, { key: 'k' })).body}`, 'new');
    connection.close();

    for (const { headers } of s3.requests) {
      assert.match(`${headers['x-trace']} ${headers.authorization}`, /^yes .*Credential=mine\/\d+\/eu-north-1\//);
    }
    assert.deepEqual([reports[0].attempts, destroy.mock.callCount(), await get(client)], [2, 0, 'new']);
  });
});
