import assert from 'node:assert/strict';
import { it } from 'node:test';
import { inspect } from 'node:util';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { putObject } from '../../../lib/s3/operations/put-object.ts';
import { sendError } from '../../helpers/fake-s3.ts';
import { bucket, fileWith, onBothTransports, readAll, setEnvironment } from '../support.ts';

const signedRegion = ({ headers }) => headers.authorization.split('/')[2];
const signedTime = ({ headers }) =>
  Date.parse(headers['x-amz-date'].replace(/(....)(..)(..)T(..)(..)/, '$1-$2-$3T$4:$5:'));

const CALLS = {
  head: ({ reader }) => reader.head({ bucket, key: 'k' }),
  read: ({ reader }) => readAll(reader, { key: 'k' }),
  list: ({ reader }) => reader.list({ bucket, prefix: '' }),
  write: ({ connection }) => putObject(connection, { bucket, key: 'new' }, Buffer.from('x')),
  send: ({ connection }) =>
    connection.send({ operation: 'PutObject', bucket }, (client, abortSignal) =>
      client.send(new PutObjectCommand({ Bucket: bucket, Key: 'new', Body: 'x' }), { abortSignal }),
    ),
};

onBothTransports('corrections', ({ setUp }) => {
  /** Ten calls at once succeed with no retries allowed, and the next needs no second attempt. */
  async function assertCorrected(context, call) {
    context.s3.put(bucket, 'k', 'x');
    await Promise.all(Array.from({ length: 10 }, () => call(context)));
    await call(context);
    assert.equal(context.reports.at(-1).attempts, 1);
  }

  for (const [name, call] of Object.entries(CALLS)) {
    const redirects = {
      301: (response) => sendError(response, 301, 'PermanentRedirect', { 'x-amz-bucket-region': 'eu-west-3' }),
      400: (response) => sendError(response, 400, 'BadRequest', { 'x-amz-bucket-region': 'eu-west-3' }),
      'a body': (response) =>
        response
          .writeHead(400)
          .end('<Error><Code>AuthorizationHeaderMalformed</Code><Region>eu-west-3</Region></Error>'),
    };
    for (const [how, redirect] of Object.entries(redirects)) {
      it(`${name} follows a bucket to the region that ${how} names`, async (t) => {
        const context = await setUp(t, { retries: 0 });
        context.s3.bucket('home');
        context.s3.intercept((request, response, proceed) =>
          request.bucket === 'home' || signedRegion(request) === 'eu-west-3' ? proceed() : redirect(response),
        );
        await assertCorrected(context, call);
        await context.reader.list({ bucket: 'home', prefix: '' });
        assert.equal(signedRegion(context.s3.requests.at(-1)), 'us-east-1');
      });
    }

    it(`${name} corrects the clock once`, async (t) => {
      const context = await setUp(t, { retries: 0 });
      context.s3.intercept((request, response, proceed) => {
        const now = Date.now() - 3_600_000;
        response.setHeader('date', new Date(now).toUTCString());
        if (Math.abs(signedTime(request) - now) < 900_000) proceed();
        else sendError(response, 403, 'RequestTimeTooSkewed');
      });
      await assertCorrected(context, call);
      assert.ok(context.reports.every(({ attempts }) => attempts <= 2));
    });

    it(`${name} fetches new credentials when the store says that they expired`, async (t) => {
      setEnvironment(t, { AWS_SESSION_TOKEN: 'old' });
      const context = await setUp(t, { retries: 0 });
      context.s3.intercept(({ headers }, response, proceed) => {
        process.env.AWS_SESSION_TOKEN = 'new';
        if (headers['x-amz-security-token'] === 'new') proceed();
        else sendError(response, 400, 'ExpiredToken');
      });
      await assertCorrected(context, call);
    });

    it(`${name} pays as the requester when asked to`, async (t) => {
      const context = await setUp(t, { requesterPays: true });
      context.s3.put(bucket, 'k');
      await call(context);
      const [{ headers }] = context.s3.requests;
      assert.equal(headers['x-amz-request-payer'], 'requester');
      assert.match(headers.authorization, /;x-amz-request-payer/);
    });

    it(`${name} gives up on credentials that stay expired, and shows no secret`, async (t) => {
      setEnvironment(t, { AWS_SESSION_TOKEN: 'very-secret-token' });
      const context = await setUp(t);
      const quote = '<Message>very-secret-token expired</Message><Token-0>very-secret-token</Token-0>';
      context.s3.intercept((_, response) =>
        response.writeHead(400).end(`<Error><Code>ExpiredToken</Code>${quote}</Error>`),
      );
      const error = await call(context).catch((thrown) => thrown);
      assert.deepEqual([error.kind, error.code], ['fatal', 'ExpiredToken']);
      assert.doesNotMatch(inspect(error, { depth: 9 }), /very-secret/);
    });
  }

  it('heads an object although the new credentials expire too', async (t) => {
    setEnvironment(t, { AWS_SESSION_TOKEN: 'one' });
    const context = await setUp(t, { retries: 0 });
    context.s3.put(bucket, 'k', 'x');
    context.s3.intercept(({ headers, method }, response, proceed) => {
      const isValid = headers['x-amz-security-token'] === process.env.AWS_SESSION_TOKEN;
      if (isValid && method === 'HEAD' && process.env.AWS_SESSION_TOKEN !== 'one++')
        process.env.AWS_SESSION_TOKEN += '+';
      else if (isValid) return proceed();
      sendError(response, 400, 'ExpiredToken');
    });
    assert.equal((await CALLS.head(context)).size, 1);
  });

  it('renews credentials before they expire', async (t) => {
    const issued = (AccessKeyId, minutes) =>
      JSON.stringify({
        Version: 1,
        AccessKeyId,
        SecretAccessKey: 's',
        Expiration: new Date(Date.now() + minutes * 60_000),
      });
    const profile = (json) => fileWith(`[profile p]\ncredential_process = cat "${fileWith(json)}"\n`);
    setEnvironment(t, { AWS_CONFIG_FILE: profile(issued('one', 60)) });
    const context = await setUp(t, { profile: 'p' });
    t.mock.timers.enable({ apis: ['Date'], now: Date.now() });
    await CALLS.list(context);
    setEnvironment(t, { AWS_CONFIG_FILE: profile(issued('two', 120)) });
    await CALLS.list(context);
    t.mock.timers.setTime(Date.now() + 57 * 60_000);
    await CALLS.list(context);
    const signers = context.s3.requests.map(({ headers }) => /Credential=(\w+)/.exec(headers.authorization)[1]);
    assert.deepEqual(signers, ['one', 'one', 'two']);
  });

  it('gives up on a store that redirects for ever', async (t) => {
    const context = await setUp(t);
    context.s3.intercept((request, response) =>
      sendError(response, 301, 'PermanentRedirect', { 'x-amz-bucket-region': `${signedRegion(request)}a` }),
    );
    await assert.rejects(CALLS.head(context), { kind: 'fatal', message: /AWS_REGION/ });
  });

  it("tells a bucket's region, also to a caller that may not list it", async (t) => {
    const { s3, connection } = await setUp(t);
    s3.bucket(bucket).region = 'ap-south-1';
    assert.equal(await connection.regionOf(bucket), 'ap-south-1');
    await assert.rejects(connection.regionOf('absent'), { code: 'NoSuchBucket' });
    const stop = s3.intercept((_, response) =>
      sendError(response, 403, 'AccessDenied', { 'x-amz-bucket-region': 'sa-east-1' }),
    );
    assert.equal(await connection.regionOf(bucket), 'sa-east-1');
    stop();
    s3.intercept((_, response) => response.end());
    assert.equal(await connection.regionOf(bucket), undefined);
  });
});
