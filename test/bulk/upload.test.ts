import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { appendFileSync, mkdirSync, readdirSync, rmSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { readlink } from 'node:fs/promises';
import { join } from 'node:path';
import { test } from 'node:test';
import { uploadFolder } from '../../lib/bulk/upload/upload-folder.ts';
import { sendError } from '../helpers/fake-s3.ts';
import { folderWith, inParts, onFirst, outcomesOf, setUpTransfer } from './transfers.ts';

async function setUp(t, files) {
  const world = await setUpTransfer(t);
  const folder = folderWith(files);
  const upload = (options = {}, from = folder) =>
    outcomesOf(uploadFolder(world.connection, from, { destination: { bucket: 'out', prefix: '' }, ...options }));
  return { ...world, folder, upload };
}

test('stores each file with its type, class and SHA-256, sending bodies again after a failure', async (t) => {
  const files = { png: '', 'a b/é+%.HTML': 'hi', 'a b/c/streamed.png': randomBytes(3e6), parts: randomBytes(4e6) };
  const { s3, out, upload } = await setUp(t, files);
  for (const operation of ['PutObject', 'PutObject', 'PutObject', 'UploadPart']) {
    onFirst(s3, operation, (_, response) => sendError(response, 500, 'InternalError'));
  }
  onFirst(s3, 'UploadPart', (_, response) => response.destroy());
  const counters = { objects: 0, bytes: 0 };
  await upload({ multipartThreshold: 3e6, partSize: 1.5e6, storageClass: 'STANDARD_IA', counters });
  for (const [key, content] of Object.entries(files)) assert.ok(out.get(key).body.equals(Buffer.from(content)), key);
  assert.deepEqual(
    Object.keys(files)
      .map((key) => out.get(key))
      .map((o) => [o.headers['content-type'], o.checksum, o.storageClass]),
    [
      ['application/octet-stream', 'FULL_OBJECT', 'STANDARD_IA'],
      ['text/html', 'FULL_OBJECT', 'STANDARD_IA'],
      ['image/png', 'FULL_OBJECT', 'STANDARD_IA'],
      ['application/octet-stream', undefined, 'STANDARD_IA'],
    ],
  );
  assert.deepEqual(counters, { objects: 4, bytes: 7_000_002, totalObjects: 4, totalBytes: 7_000_002 });
});

test('keeps files apart while they share memory, and streams those for which it has no room', async (t) => {
  const sizes = [
    1,
    2 ** 18 - 1,
    2 ** 18,
    2 ** 18 + 1,
    2 ** 23 + 1,
    ...Array.from({ length: 14 }, (_, n) => 2 ** 23 - n),
  ];
  const files = Object.fromEntries(sizes.map((size, n) => [n, Buffer.alloc(size, randomBytes(251))]));
  const { out, upload } = await setUp(t, files);
  await upload();
  for (const [key, content] of Object.entries(files)) assert.ok(out.get(key).body.equals(content), key);
});

test('closes every file, also after a failure', { skip: process.platform !== 'linux' }, async (t) => {
  const { s3, folder, upload } = await setUp(t, { small: 'x', large: randomBytes(9e6), fine: 'x' });
  s3.intercept(({ key }, response, proceed) => (key === 'fine' ? proceed() : sendError(response, 403, 'AccessDenied')));
  assert.deepEqual(await upload(), { small: 'denied', large: 'denied', fine: 'done' });
  const links = readdirSync('/proc/self/fd').map((name) => readlink(`/proc/self/fd/${name}`).catch(() => ''));
  assert.deepEqual(
    (await Promise.all(links)).filter((path) => path.startsWith(folder)),
    [],
  );
});

test('uploads anew a file that changes between parts', async (t) => {
  const { s3, out, folder, upload } = await setUp(t, { file: 'a'.repeat(300) });
  onFirst(s3, 'UploadPart', (_, __, proceed) => {
    writeFileSync(join(folder, 'file'), 'b'.repeat(300));
    proceed();
  });
  assert.deepEqual(await upload({ ...inParts, concurrency: 1 }), { file: 'done' });
  assert.deepEqual([`${out.get('file').body}`, out.uploads.size], ['b'.repeat(300), 0]);
});

for (const change of [(path) => appendFileSync(path, 'more'), (path, n) => truncateSync(path, 9e6 - n * 1000)]) {
  test('never completes the body of a file that keeps changing', async (t) => {
    const { s3, folder, upload } = await setUp(t, { file: randomBytes(9e6) });
    let [bytes, changes] = [0, 0];
    const counters = {
      objects: 0,
      get bytes() {
        return bytes;
      },
      set bytes(now) {
        if (bytes === 0 && now > 0) change(join(folder, 'file'), ++changes);
        bytes = now;
      },
    };
    assert.deepEqual(await upload({ counters }), { file: 'changed' });
    assert.deepEqual([s3.requestsOf('PutObject').length, changes, bytes], [0, 3, 0]);
  });
}

test('reports links, loops, FIFOs and names that are not UTF-8', { skip: process.platform !== 'linux' }, async (t) => {
  const { out, folder, upload } = await setUp(t, { 'sub/file': 'x' });
  const links = {
    'sub/loop': '..',
    alias: 'sub/file',
    broken: 'nowhere',
    self: 'self',
    other: folderWith({ far: 'y' }),
  };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(folder, name));
  execFileSync('mkfifo', [join(folder, 'fifo')]);
  writeFileSync(Buffer.from(`${folder}/caf\xe9`, 'latin1'), '');
  mkdirSync(Buffer.from(`${folder}/dir\xff`, 'latin1'));
  const always = { 'sub/file': 'done', fifo: 'special-file', 'caf\ufffd': 'bad-key', 'dir\ufffd': 'bad-key' };
  assert.deepEqual(await upload(), { ...always, ...Object.fromEntries(Object.keys(links).map((n) => [n, 'symlink'])) });
  assert.deepEqual(await upload({ followSymlinks: true }), {
    ...always,
    'sub/loop': 'symlink',
    alias: 'done',
    broken: 'missing',
    self: 'unreadable',
    'other/far': 'done',
  });
  assert.deepEqual(out.sortedKeys(), ['alias', 'other/far', 'sub/file']);
});

test('reports a file that vanishes after it was found', async (t) => {
  const { s3, folder, upload } = await setUp(t, { a: '1', b: '2' });
  onFirst(s3, 'PutObject', ({ key }, _, proceed) => {
    rmSync(join(folder, key === 'a' ? 'b' : 'a'));
    proceed();
  });
  assert.deepEqual(Object.values(await upload({ concurrency: 1 })), ['done', 'missing']);
});

test('filters by path and size, and writes nothing in a dry run', async (t) => {
  const many = Object.fromEntries(Array.from({ length: 600 }, (_, n) => [`many/${n}.txt`, 'xx']));
  const { s3, upload } = await setUp(t, { ...many, 'tiny.txt': 'x', 'a.bin': 'xx', '.git/a/b.txt': 'xx' });
  const outcomes = await upload({ dryRun: true, filter: { include: ['*.txt'], exclude: ['.git/**'], minSize: 2 } });
  assert.deepEqual(Object.keys(outcomes).sort(), Object.keys(many).sort());
  assert.equal(s3.requests.length, 0);
});

test('skips by content where that is known, and otherwise by date', async (t) => {
  const [past, future] = [{ lastModified: new Date(0) }, { lastModified: new Date(4e12) }];
  const cases = {
    'same SHA-256': ['abc', { ...past, checksum: 'FULL_OBJECT', etag: 'e' }, 'exists'],
    'other SHA-256': ['abd', { ...future, checksum: 'FULL_OBJECT', etag: 'e' }, 'done'],
    'same MD5': ['abc', past, 'exists'],
    'other MD5': ['abd', future, 'done'],
    'unknown, later': ['abc', { ...future, checksum: 'COMPOSITE', etag: 'e-2' }, 'exists'],
    'unknown, earlier': ['abc', { ...past, etag: 'e-2' }, 'done'],
  };
  const each = (pick) => Object.fromEntries(Object.entries(cases).map(([key, row]) => [key, pick(row)]));
  const { s3, upload } = await setUp(
    t,
    each(() => 'abc'),
  );
  for (const [key, [body, traits]] of Object.entries(cases)) s3.put('out', key, body, traits);
  assert.deepEqual(
    await upload({ skipExisting: true }),
    each((row) => row[2]),
  );
});

test('aborts an upload whose part is refused', async (t) => {
  const { s3, out, upload } = await setUp(t, { big: randomBytes(1000) });
  onFirst(s3, 'UploadPart', (_, response) => sendError(response, 403, 'AccessDenied'));
  assert.deepEqual(await upload(inParts), { big: 'denied' });
  assert.deepEqual([out.size, out.uploads.size], [0, 0]);
});

test('holds all requests, parts included, to the concurrency', async (t) => {
  const files = Object.fromEntries([50, 50, 50, 500, 500, 500].map((size, n) => [n, randomBytes(size)]));
  const { s3, out, upload } = await setUp(t, files);
  let [inFlight, most] = [0, 0];
  s3.intercept((_, __, proceed) => {
    most = Math.max(most, ++inFlight);
    setTimeout(() => {
      inFlight--;
      proceed();
    }, 10);
  });
  await upload({ ...inParts, concurrency: 3, skipExisting: true });
  assert.equal(out.size, 6);
  assert.ok(most <= 3, `${most} in flight`);
});

test('refuses what is no folder, a bad setting and a missing bucket', async (t) => {
  const { folder, upload } = await setUp(t, { file: '' });
  await assert.rejects(upload({}, join(folder, 'file')), { name: 'UsageError', message: /name its folder/ });
  await assert.rejects(upload({}, join(folder, 'none')), { name: 'UsageError', message: /none/ });
  await assert.rejects(upload({ concurrency: 0 }), { name: 'UsageError', message: /concurrency/ });
  await assert.rejects(upload({ destination: { bucket: 'absent', prefix: '' } }), { code: 'NoSuchBucket' });
});
