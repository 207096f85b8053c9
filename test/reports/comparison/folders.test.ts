import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { chmodSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { compared, fileWith, folderWith, scanWith } from './support.ts';

test('a folder is the same as its scan, whatever its files are called', async () => {
  const files = {
    'manifest.json': '{}',
    'parts/a.csv': 'a,b',
    'work/plan.json': '{}',
    '.hidden': '',
    'a.b': '1',
    'a/b': '2',
  };
  const { lines } = await compared(folderWith(files), scanWith(files), { all: true });
  assert.deepEqual(
    lines,
    Object.keys(files)
      .sort()
      .map((name) => `same ${name}`),
  );
});

test('prefixes and globs choose among the files', async () => {
  const folder = folderWith({ 'in/a': '1', 'in/sub/.DS_Store': '2', 'in/b': 'edited', out: '3' });
  const options = { prefixA: 'in/', filter: { exclude: ['.DS_Store'] } };
  assert.deepEqual((await compared(folder, scanWith({ a: '1', b: 'b' }), options)).lines, ['different b']);
});

test('links have no digest unless they are followed, and hide what is below them', async () => {
  const folder = folderWith({ 'real/a': '1', 'dir.txt': '2' });
  symlinkSync('real/a', join(folder, 'file'));
  symlinkSync('real', join(folder, 'dir'));
  const scan = scanWith({ 'real/a': '1', 'dir.txt': '2', file: '1', 'dir/a': '1' });
  const { lines, warnings } = await compared(folder, scan);
  assert.deepEqual(lines, [
    'unknown dir/ reasonA=symlink',
    'unknown dir/a reasonA=symlink',
    'unknown file reasonA=symlink',
  ]);
  assert.match(warnings, /--follow-symlinks/);
  assert.deepEqual((await compared(folder, scan, { followSymlinks: true })).lines, []);

  const linesWith = async (filter) => (await compared(folder, scan, { filter })).lines;
  assert.deepEqual(await linesWith({ include: ['*.txt'] }), ['unknown dir/ reasonA=symlink']);
  assert.deepEqual(await linesWith({ exclude: ['dir/**', 'file'] }), []);
});

test('a pipe is not opened, and a name that is not UTF-8 is not taken for another', {
  skip: process.platform !== 'linux',
}, async () => {
  const folder = folderWith({});
  execFileSync('mkfifo', [join(folder, 'pipe')]);
  writeFileSync(Buffer.concat([Buffer.from(`${folder}/`), Buffer.from([0xe9])]), '1');
  assert.deepEqual((await compared(folder, scanWith({ '\ufffd': '1' }))).lines, [
    'only-a pipe reasonA=special-file',
    'unknown \ufffd reasonA=bad-key',
  ]);
});

test('what may not be read is unknown', async (t) => {
  const files = { secret: '1', 'closed/a': '2', 'listed/x/a': '4', 'listed/x.txt': '5', open: '3' };
  const [a, b] = [folderWith(files), folderWith(files)];
  for (const path of [dirname(a), a, b]) chmodSync(path, 0o755);
  for (const name of ['secret', 'closed']) chmodSync(join(a, name), 0);
  chmodSync(join(a, 'listed'), 0o444);
  // The superuser may read anything.
  const isRoot = process.geteuid?.() === 0;
  if (isRoot) process.seteuid(65_534);
  t.after(() => {
    if (isRoot) process.seteuid(0);
    for (const name of ['closed', 'listed']) chmodSync(join(a, name), 0o755);
  });
  assert.deepEqual((await compared(a, b)).lines, [
    'unknown closed/ reasonA=unreadable',
    'unknown closed/a reasonA=unreadable',
    'unknown listed/x reasonA=unreadable',
    'unknown listed/x.txt reasonA=unreadable',
    'unknown listed/x/a reasonA=unreadable',
    'unknown secret reasonA=unreadable',
  ]);
  await assert.rejects(compared(join(a, 'closed'), b), {
    name: 'UsageError',
    message: /Cannot read.*permission denied/,
  });
});

test('a refusal of one side, or the signal, stops the hashing of a terabyte on the other', async () => {
  const folder = folderWith({ huge: '' });
  truncateSync(join(folder, 'huge'), 2 ** 40);
  await assert.rejects(compared(folder, fileWith('nonsense')), { name: 'UsageError', message: /line 1/ });
  await assert.rejects(compared(folder, folder, { signal: AbortSignal.timeout(50) }), { name: 'TimeoutError' });
});
