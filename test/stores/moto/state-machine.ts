// The local stack shares this project's beliefs about Step Functions. Here moto, which does not, interprets the
// synthesized definition and provides S3 and SQS. deploy.ts and serve.py say where it needs help.
import assert from 'node:assert/strict';
import { after, before, describe, it } from 'node:test';
import { DeleteBucketCommand, DeleteObjectCommand, GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { CreateSecretCommand, SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { CreateQueueCommand, ReceiveMessageCommand } from '@aws-sdk/client-sqs';
import { sha256Hex } from '../../../lib/support/sha256.ts';
import { ACCOUNT_ID } from '../../../local/account.ts';
import { bucketsumTemplate } from '../../../local/template/bucketsum-template.ts';
import { readScan } from '../../helpers/read-scan.ts';
import { startDatabase } from '../../postgres/database.ts';
import { deploy } from './deploy.ts';
import { type Moto, startMoto } from './moto.ts';

// With both limits given, the template has no custom resource to size it.
const CONTEXT = { buckets: 'data', resultsBucket: 'results', maxHashers: '2', maxListers: '2' };
const template = bucketsumTemplate(CONTEXT);

const arnOf = (service: string, name: string): string => `arn:aws:${service}:us-east-1:${ACCOUNT_ID}:${name}`;
const templateWithLoader = bucketsumTemplate({
  ...CONTEXT,
  topicArn: arnOf('sns', 'scans'),
  databaseSecretArn: arnOf('secretsmanager', 'secret:app-AbCdEf'),
});
const database = await startDatabase();

/** Twelve objects with nine different contents. */
const OBJECTS = ['a/', 'b c/', 'd+%41/', 'é/'].flatMap((folder, i) =>
  [0, 1, 2].map((j) => ({ key: `${folder}${j}`, body: `content ${(3 * i + j) % 9}` })),
);

describe('the state machine, as moto interprets it', () => {
  let moto: Moto;
  before(async () => {
    moto = await startMoto();
  });
  after(() => moto?.stop());

  async function deployWithObjects(t, environment = {}, { objects = OBJECTS, deployed = template } = {}) {
    const stack = await deploy(t, moto, deployed, environment);
    for (const { key: Key, body: Body } of objects) {
      await stack.s3.send(new PutObjectCommand({ Bucket: 'data', Key, Body }));
    }
    return stack;
  }

  async function assertExact({ status, cause, output }, objects = OBJECTS) {
    assert.equal(status, 'SUCCEEDED', cause);
    const { hashed, unhashed } = await readScan(output.scan, moto);
    assert.deepEqual(
      hashed.map(({ key, sha256 }) => [key, sha256]),
      objects.map(({ key, body }) => [key, sha256Hex(body)]),
    );
    assert.deepEqual(unhashed, []);
  }

  const times = (states: string[], name: string): number => states.filter((state) => state === name).length;

  it('lists each shard in the Map, hashes every object and reports the duplicates', async (t) => {
    const { s3, functions, execute } = await deployWithObjects(t);

    const execution = await execute({ bucket: 'data', scanId: 'scan', prefixes: ['a/', 'b c/', 'd+%41/', 'é/'] });

    await assertExact(execution);
    assert.equal(functions.count('lister'), 4);
    assert.deepEqual(execution.states.slice(-3), ['Report', 'More to report?', 'Reported']);
    const { Body } = await s3.send(new GetObjectCommand({ Bucket: 'results', Key: 'reports/scan/duplicates.csv' }));
    const duplicates = await Body.transformToString();
    assert.deepEqual(
      OBJECTS.map(({ key }) => key).filter((key) => duplicates.includes(key)),
      ['a/0', 'a/1', 'a/2', 'é/0', 'é/1', 'é/2'],
    );
  });

  it('loops over reconcile, finish and the report when one call is not enough', async (t) => {
    // A page of batches ends only between checkpoints, and a checkpoint takes up to 64 batches.
    const objects = Array.from({ length: 70 }, (_, i) => ({ key: `${100 + i}`, body: `content ${i % 60}` }));
    const small = { BATCH_OBJECTS: '1', PAGE_BATCHES: '1', REPORT_SHARD_BYTES: '10000' };
    const { execute } = await deployWithObjects(t, small, { objects });

    const execution = await execute({ bucket: 'data' });

    await assertExact(execution, objects);
    for (const state of ['Wait for hashers', 'Finish', 'Report'])
      assert.ok(times(execution.states, state) > 1, `${state}: ${execution.states}`);
  });

  it('skips the Map for a scan that is complete', async (t) => {
    const { execute } = await deployWithObjects(t);
    await execute({ bucket: 'data', scanId: 'scan' });

    const again = await execute({ bucket: 'data', scanId: 'scan' });

    await assertExact(again);
    assert.ok(again.output.alreadyComplete);
    assert.deepEqual(again.states.slice(0, 3), ['Plan', 'What is to do?', 'Finish']);
  });

  it('retries a step that fails for a passing reason', async (t) => {
    const { functions, execute } = await deployWithObjects(t);
    functions.before = (name) => {
      if (name === 'finish' && functions.count('finish') === 1) throw new Error('The sandbox is gone.');
    };

    await assertExact(await execute({ bucket: 'data' }));

    assert.equal(functions.count('finish'), 2);
  });

  it('fails on a wrong input without a retry', async (t) => {
    const { functions, execute } = await deploy(t, moto, template);

    const { status, error, cause } = await execute({ bucket: 'data', prefix: 'a/' });

    assert.deepEqual([status, error], ['FAILED', 'UsageError']);
    assert.match(cause, /is not an input field/);
    assert.deepEqual(functions.invoked, ['plan']);
  });

  it("catches a lister's failure, and fails with its reason", async (t) => {
    const { s3, functions, execute } = await deploy(t, moto, template);
    functions.before = (name) => name === 'lister' && s3.send(new DeleteBucketCommand({ Bucket: 'data' }));

    const { status, error, cause, states } = await execute({ bucket: 'data' });

    assert.deepEqual([status, error], ['FAILED', 'ScanError']);
    assert.match(cause, /could not be listed.*scanId/);
    assert.deepEqual(states.slice(-2), ['List shards', 'Reconcile']);
  });

  it('says that the scan is complete when only its report fails', async (t) => {
    const { s3, functions, execute } = await deployWithObjects(t);
    const manifest = { Bucket: 'results', Key: 'scans/scan/manifest.json' };
    functions.before = (name) => name === 'report' && s3.send(new DeleteObjectCommand(manifest));

    const { status, error, cause } = await execute({ bucket: 'data', scanId: 'scan' });

    assert.deepEqual([status, error], ['FAILED', 'ReportFailed']);
    assert.match(cause, /^The scan itself is complete, at s3:\/\/results\/scans\/scan\/\. .* scanId scan /);
  });

  /** moto ends the ARN of a secret at random, so the functions get the ARN without its end. */
  async function deployWithLoader(t, databaseUrl: string) {
    const secret = { DATABASE_SECRET_ARN: arnOf('secretsmanager', 'secret:app') };
    const stack = await deployWithObjects(t, secret, { deployed: templateWithLoader });
    const secrets = new SecretsManagerClient(stack.config);
    await secrets.send(new CreateSecretCommand({ Name: 'app', SecretString: databaseUrl }));
    return stack;
  }

  /** The project has no client for SNS, and moto checks no signature. */
  async function callSns(fields: Record<string, string>): Promise<void> {
    const authorization = 'AWS4-HMAC-SHA256 Credential=test/20270101/us-east-1/sns/aws4_request';
    const body = new URLSearchParams(fields);
    const reply = await fetch(moto.endpoint, { method: 'POST', headers: { authorization }, body });
    assert.ok(reply.ok, await reply.text());
  }

  it('loads the scan into PostgreSQL, and announces its output', async (t) => {
    const { sqs, execute } = await deployWithLoader(t, database.url);
    const { QueueUrl } = await sqs.send(new CreateQueueCommand({ QueueName: 'inbox' }));
    await callSns({ Action: 'CreateTopic', Name: 'scans' });
    await callSns({
      Action: 'Subscribe',
      TopicArn: arnOf('sns', 'scans'),
      Protocol: 'sqs',
      Endpoint: arnOf('sqs', 'inbox'),
    });

    const execution = await execute({ bucket: 'data' });

    await assertExact(execution);
    const digests = Object.fromEntries(OBJECTS.map(({ key, body }) => [key, sha256Hex(body)]));
    assert.deepEqual(await database.digestsIn('s3_objects'), digests);
    const { Messages } = await sqs.send(new ReceiveMessageCommand({ QueueUrl }));
    const { Subject, Message } = JSON.parse(Messages[0].Body);
    assert.deepEqual([Subject, JSON.parse(Message)], ['bucketsum scanned data', execution.output]);
  });

  it('says that the scan is complete when only its load fails', async (t) => {
    const { execute } = await deployWithLoader(t, 'not a URL');

    const { status, error, cause } = await execute({ bucket: 'data' });

    assert.deepEqual([status, error], ['FAILED', 'LoadFailed']);
    assert.match(cause, /^The scan itself is complete.* UsageError: .*neither a URL nor JSON/);
  });
});
