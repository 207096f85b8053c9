// Runs the examples of docs/library.md as they are written, against the built package.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, it } from 'node:test';
import { promisify } from 'node:util';
import { sha256Hex } from '../../lib/support/sha256.ts';
import { jsonLines } from '../helpers/cli.ts';
import { startFakeS3 } from '../helpers/fake-s3.ts';
import { tempFolder } from '../helpers/temp-folder.ts';
import { putInventory } from '../helpers/write-inventory.ts';
import { startDatabase } from '../postgres/database.ts';

const root = join(import.meta.dirname, '../..');
const examples = [...readFileSync(join(root, 'docs/library.md'), 'utf8').matchAll(/```js\n(.*?)```/gs)].map(
  ([, code]) => code,
);
const cwd = tempFolder();
mkdirSync(join(cwd, 'node_modules'));
symlinkSync(root, join(cwd, 'node_modules/bucketsum'));
symlinkSync(join(root, 'node_modules/@aws-sdk'), join(cwd, 'node_modules/@aws-sdk'));

const database = await startDatabase();
const s3 = await startFakeS3();
after(() => s3.close());
s3.put('photos', '2026/menu.pdf', 'menu', { headers: { 'content-type': 'application/pdf' } });
s3.put('photos', 'tmp/old', 'old', { lastModified: new Date(0) });
s3.put('photos', 'tmp/new', 'new');
s3.bucket('backup');
putInventory(s3, 'photos', 'photos/daily/2027-01-03T01-00Z/manifest.json');

function run(code) {
  return promisify(execFile)(process.execPath, ['--input-type=module', '-e', code], {
    cwd,
    env: { ...process.env, ...s3.env, DATABASE_URL: database.url },
  });
}

it('scans, finds duplicates and loads', async () => {
  s3.put('documents', 'a.pdf', 'same', { lastModified: new Date(0) });
  s3.put('documents', 'b.pdf', 'same');
  const { stdout } = await run(examples.shift());
  assert.equal(stdout, '2 hashed, 0 failed\nb.pdf is a copy of a.pdf\n2 digests written to public.s3_objects\n');
  assert.deepEqual(await database.digestsIn('s3_objects'), { 'a.pdf': sha256Hex('same'), 'b.pdf': sha256Hex('same') });
});

it('scans again and reads the rows', async () => {
  s3.put('documents', 'c.pdf', 'cold', { storageClass: 'GLACIER' });
  const reads = s3.requestsOf('GetObject').length;
  assert.equal((await run(examples.shift())).stdout, 'c.pdf archived\n');
  assert.ok(
    s3
      .requestsOf('GetObject')
      .slice(reads)
      .every(({ key }) => key === 'c.pdf'),
  );
});

it('hashes in a pipeline', async () => {
  await run(examples.shift());
  const rows = jsonLines(readFileSync(join(cwd, 'digests.jsonl'), 'utf8'));
  assert.deepEqual(
    rows.map(({ key, sha256 }) => [key, sha256]),
    [['2026/menu.pdf', sha256Hex('menu')]],
  );
});

it('measures an inventory', async () => {
  assert.equal((await run(examples.shift())).stdout, 'photos 3 10\nphotos/2026 1 4\nphotos/tmp 2 6\n');
});

it("reads metadata with the caller's client", async () => {
  assert.equal((await run(examples.shift())).stdout, '2026/menu.pdf application/pdf\n');
});

it('deletes what a filter lets through', async () => {
  assert.equal((await run(examples.shift())).stdout, 'deleted tmp/old\n');
  assert.deepEqual(s3.bucket('photos').sortedKeys(), ['2026/menu.pdf', 'tmp/new']);
});

it('uploads and copies', async () => {
  mkdirSync(join(cwd, 'site'));
  writeFileSync(join(cwd, 'site/index.html'), 'hello');
  const { stderr } = await run(examples.shift());
  assert.match(stderr, /1 files, 5 bytes\n$/);
  assert.equal(String(s3.bucket('backup').get('site/index.html').body), 'hello');
});

it('proves a copy, and then finds what it lacks', async () => {
  const example = examples.shift();
  assert.equal((await run(example)).stdout, '');
  writeFileSync(join(cwd, 'site/new.html'), 'new');
  await assert.rejects(run(example), { code: 4, stdout: 'only-a new.html\n' });
  assert.deepEqual(examples, []);
});

it('loads neither CDK nor pg when imported', async () => {
  const { stdout } = await run(`
    import { registerHooks } from 'node:module';
    registerHooks({ resolve: (name, context, next) => (console.log(name), next(name, context)) });
    await import('bucketsum');`);
  assert.match(stdout, /^bucketsum$/m);
  assert.doesNotMatch(stdout, /^(aws-cdk-lib|constructs|pg)\b/m);
});
