import assert from 'node:assert/strict';
import { copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { Restorer } from '../../../lib/bulk/prune/undo/restore-copy.ts';
import { jsonLines } from '../../helpers/cli.ts';
import { sendError } from '../../helpers/fake-s3.ts';
import { startDatabase } from '../../postgres/database.ts';
import { CDN, startApplication } from './application.ts';

const database = await startDatabase();
const { query } = database;
const PAIRS = { a: 'A', a2: 'A', b: 'B', b2: 'B' };
const OWN = {
  storageClass: 'STANDARD_IA',
  metadata: { owner: 'two' },
  tags: { 'cost centre': 'a&b=c' },
  headers: { 'content-type': 'image/png', 'cache-control': 'no-store', 'content-encoding': 'gzip' },
};
const KEEPERS = { metadata: { keeper: 'yes' }, tags: { keeper: 'yes' }, headers: { 'content-type': 'text/plain' } };
const traitsOf = ({ storageClass, metadata, tags, headers }) => ({ storageClass, metadata, tags, headers });

it('brings back each copy with its own traits, without references, the scan, or the lines of the plan', async (t) => {
  const app = await startApplication(t, database, { a: ['A', KEEPERS], a2: ['A', OWN], a3: 'A' });
  await app.plan([]);
  await app.run('apply');
  rmSync(app.out, { recursive: true });
  writeFileSync(app.path, readFileSync(app.path, 'utf8').split('\n')[0]);
  assert.match(await app.run('undo', 0, ['--dry-run']), /Would restore 2 objects/);
  assert.deepEqual(app.keys(), ['a']);
  assert.match(await app.run('undo'), /Restored 2 objects \(2 B\)\./);
  assert.deepEqual(traitsOf(app.data.get('a2')), OWN);
  assert.deepEqual([app.data.get('a3').metadata, app.data.get('a3').tags], [{}, {}]);
});

it('asks for the plan when it is given the undo file', async (t) => {
  const app = await startApplication(t, database, PAIRS);
  await app.plan([]);
  await app.run('apply');
  assert.match(await app.prune(['undo', `${app.path}.undo`, '--yes'], 2), /is an undo file\. Name the plan/);
});

it('says what a prune frees now and what later, and undoes it in a bucket with versioning', async (t) => {
  const app = await startApplication(t, database, PAIRS);
  const planned = await app.prune(['plan', app.out, '--out', app.path]);
  assert.match(planned, /Freed at once by a prune: 2 B.*\n.*about 14 requests in plan and apply/);
  app.data.versioned = true;
  const applied = await app.run('apply');
  assert.match(applied, /Freed at once by a prune: nothing\.\nFreed only after a lifecycle rule: 2 B/);
  assert.ok(JSON.parse(applied.trim().split('\n').at(-1)).Rules[0].NoncurrentVersionExpiration);
  await app.run('undo');
  assert.deepEqual(app.keys(), Object.keys(PAIRS));
});

it('asks for the encryption that a copy had, unless --sse names another', async (t) => {
  const headers = {
    'x-amz-server-side-encryption': 'aws:kms',
    'x-amz-server-side-encryption-aws-kms-key-id': 'own-key',
  };
  const app = await startApplication(t, database, { a: 'A', a2: ['A', { headers }] });
  await app.plan([]);
  for (const step of ['apply', 'undo']) await app.run(step);
  assert.partialDeepStrictEqual(app.s3.requestsOf('CopyObject')[0].headers, headers);
  app.data.put('a2', 'A', { headers });
  await app.run('apply');
  await app.run('undo', 0, ['--sse', 'AES256']);
  const sent = app.s3.requestsOf('CopyObject')[1].headers;
  assert.deepEqual(
    Object.keys(headers).map((name) => sent[name]),
    ['AES256', undefined],
  );
});

it('copies a large object in parts, and knows it again by its digest', async (t) => {
  const body = 'x'.repeat(6 * 2 ** 20);
  const app = await startApplication(t, database, { a: [body, KEEPERS], a2: [body, OWN] });
  await app.plan([]);
  await app.run('apply');
  const record = jsonLines(readFileSync(`${app.path}.undo`, 'utf8')).at(-1);
  const restorer = new Restorer(app.connection, {
    signal: new AbortController().signal,
    multipartThreshold: 5 * 2 ** 20,
  });
  assert.deepEqual(await restorer.restore(record), { outcome: 'restored' });
  assert.deepEqual(traitsOf(app.data.get('a2')), OWN);
  assert.match(app.data.get('a2').etag, /-2$/);
  assert.equal(app.s3.requestsOf('CompleteMultipartUpload')[0].headers['if-none-match'], '*');
  assert.deepEqual(await restorer.restore(record), { outcome: 'present' });
});

it("copies again in parts on a store that keeps the keeper's headers", async (t) => {
  const app = await startApplication(t, database, { a: ['A', KEEPERS], a2: ['A', OWN] });
  await app.plan([]);
  await app.run('apply');
  app.s3.intercept((request, _response, proceed) => {
    delete request.headers['x-amz-metadata-directive'];
    proceed();
  });
  await app.run('undo');
  assert.deepEqual(traitsOf(app.data.get('a2')), OWN);
});

it('overwrites neither a newer object nor a newer row', async (t) => {
  const app = await startApplication(t, database, { ...PAIRS, c: 'C', c2: 'C', d: 'D', d2: 'D' });
  await app.table('docs', ['a2', 'b2', 'b2', 'c2', 'd2']);
  await app.plan(['docs.file']);
  for (const step of ['repoint', 'apply']) await app.run(step);
  app.data.put('a2', 'X');
  app.data.put('d', 'Z');
  await query(`update docs set file = 'a' where id = 2; insert into docs (file) values ('b')`);
  app.s3.intercept((request, _response, proceed) => {
    if (request.operation === 'CopyObject' && request.key === 'c2') app.data.put('c2', 'Y');
    proceed();
  });
  const message = await app.run('undo', 3);
  for (const fault of ['a2: changed', 'c2: changed', 'd2: keeper-changed'])
    assert.ok(message.includes(`restore s3://data/${fault}`), message);
  assert.deepEqual(
    ['a2', 'b2', 'c2', 'd2'].map((key) => app.data.get(key)?.body.toString()),
    ['X', 'B', 'Y', undefined],
  );
  assert.deepEqual(await app.files('docs'), ['a', 'a', 'b2', 'c', 'd', 'b']);
});

it('counts a copy as restored when the reply was lost, and when the store refuses the condition', async (t) => {
  const app = await startApplication(t, database, PAIRS);
  await app.plan([]);
  await app.run('apply');
  app.s3.intercept((request, response, proceed) => {
    if (request.operation !== 'CopyObject') proceed();
    else if (request.key === 'a2' && !app.data.has('a2')) proceed(() => response.destroy());
    else if (request.key === 'b2' && request.headers['if-none-match']) sendError(response, 501, 'NotImplemented');
    else proceed();
  });
  assert.match(await app.run('undo'), /Restored 2 objects/);
  assert.deepEqual(app.keys(), Object.keys(PAIRS));
});

it('does not bring back what was deleted after a complete undo, but undoes a second apply', async (t) => {
  const app = await startApplication(t, database, PAIRS);
  await app.plan([]);
  for (const step of ['apply', 'undo']) await app.run(step);
  app.data.delete('a2');
  for (const step of ['apply', 'undo']) await app.run(step);
  assert.deepEqual(app.keys(), ['a', 'b', 'b2']);
});

it('leaves an earlier plan of the same name alone', async (t) => {
  const app = await startApplication(t, database, PAIRS);
  await app.plan([]);
  await app.run('apply');
  rmSync(app.path);
  await app.plan([]);
  assert.match(await app.run('undo', 2), /no record of this plan/);
});

it('forgets no row after a run on the wrong database', async (t) => {
  const app = await startApplication(t, database, PAIRS);
  await app.table('docs', ['a2']);
  await app.plan(['docs.file']);
  await app.run('repoint');
  await query('alter table docs rename to production; create table docs (like production including all)');
  assert.match(await app.run('undo', 3), /none of the rows/);
  await query('drop table docs; alter table production rename to docs');
  await app.run('undo');
  assert.deepEqual(await app.files('docs'), ['a2']);
});

it('says so if the rows were recorded in another undo file', async (t) => {
  const app = await startApplication(t, database, PAIRS);
  await app.table('docs', ['a2']);
  await app.plan(['docs.file']);
  const other = ['--undo-file', `${app.path}.rows`];
  await app.run('repoint', 0, other);
  await app.run('apply');
  assert.match(await app.run('undo'), /has no rows/);
  await app.run('undo', 0, other);
  assert.deepEqual(await app.files('docs'), ['a2']);
});

it('warns if tags may not be read, and still removes and restores the copies', async (t) => {
  const app = await startApplication(t, database, PAIRS);
  await app.plan([]);
  app.s3.intercept(({ operation }, response, proceed) =>
    operation === 'GetObjectTagging' ? sendError(response, 403, 'AccessDenied') : proceed(),
  );
  assert.match(await app.run('apply'), /Allow s3:GetObjectTagging[\s\S]*Deleted 2 objects/);
  assert.match(await app.run('undo'), /Restored 2 objects[\s\S]*tags of 2 copies/);
});

it('keeps the undo file beside the log if it cannot be beside the plan', async (t) => {
  const app = await startApplication(t, database, PAIRS);
  await app.plan([]);
  mkdirSync(`${app.path}.undo`);
  const log = `${app.path}.other`;
  await app.run('apply', 2);
  assert.equal(app.keys().length, 4);
  await app.run('apply', 0, ['--log', log]);
  await app.run('undo', 0, ['--undo-file', `${log}.undo`]);
  assert.equal(app.keys().length, 4);
});

// Users keep such files for years. Never regenerate or edit the fixtures.
it('applies and undoes a stored plan of version 2, with its stored undo file', async (t) => {
  const app = await startApplication(t, database, { 'm/a': 'A', 'm/b': 'B', 'm/b 2': 'B' });
  await app.table('docs', ['a', 'b']);
  await query(
    `create table posts (id int primary key, bucket text, url text); insert into posts values (7, 'data', '${CDN}m/a')`,
  );
  for (const suffix of ['', '.undo'])
    copyFileSync(join(import.meta.dirname, `../../fixtures/v2/plan.jsonl${suffix}`), app.path + suffix);
  await app.run('apply');
  assert.deepEqual(app.keys(), ['m/a', 'm/b']);
  await app.run('undo');
  assert.deepEqual(traitsOf(app.data.get('m/a 2')), OWN);
  assert.deepEqual(
    [await app.files('docs'), await query('select url from posts')],
    [['a 2', 'b'], [{ url: `${CDN}m/a%202` }]],
  );
  assert.deepEqual(app.keys(), ['m/a', 'm/a 2', 'm/b', 'm/b 2']);
});
