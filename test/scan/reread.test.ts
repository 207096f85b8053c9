import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { scanBucket } from '../../lib/index.ts';
import { RereadShare } from '../../lib/scan/engine/reread.ts';
import { sha256Hex } from '../../lib/support/sha256.ts';
import { runCli } from '../helpers/cli.ts';
import { startStack } from '../helpers/local-stack.ts';
import { assertDigests } from '../helpers/read-scan.ts';
import { startScanning } from '../helpers/scanning.ts';
import { tempFolder } from '../helpers/temp-folder.ts';

/** Gives an object other bytes under the same ETag and date. */
function damage(data, key, body) {
  const { body: _, ...traits } = data.get(key);
  data.put(key, body, traits);
}

it('covers every key in 100 / PERCENT scans, in even shares, also when the percentage changes', () => {
  const keys = Array.from({ length: 20_000 }, (_, at) => `photos/${at}.jpg`);
  for (const percents of [[100], [50, 50], Array(3).fill(100 / 3), Array(40).fill(2.5), [10, 0, 65, 25]]) {
    let [start, left] = [0xfffffff0, keys];
    for (const percent of percents) {
      const share = new RereadShare(start, percent);
      assert.ok(Math.abs(keys.filter((key) => share.has(key)).length / 200 - percent) < 1);
      [start, left] = [share.end, left.filter((key) => !share.has(key))];
    }
    assert.deepEqual(left, []);
  }
  // Scans of different releases must agree on the shares.
  assert.deepEqual([...'abcdefgh'].filter((key) => new RereadShare(0, 50).has(key)).join(''), 'bcdgh');
});

it('goes on with the next share after a scan that rereads nothing', async (t) => {
  const { data, scan } = await startScanning(t);
  for (let i = 0; i < 40; i++) data.put(`key-${i}`, `body ${i}`);

  const first = await scan({ since: (await scan()).out, reread: 50 });
  const plain = await scan({ since: first.out });
  const second = await scan({ since: plain.out, reread: 50 });

  assert.deepEqual([plain.gets, [...first.gets, ...second.gets].sort()], [[], data.sortedKeys()]);
  assertDigests(second.hashed, data);
});

it('keeps both digests of a damaged object until it is repaired or overwritten', async (t) => {
  const { s3, data, scan } = await startScanning(t);
  const key = 'a,"b"\n\u001b[2J';
  for (const name of [key, 'repaired', 'rewritten', 'sound']) data.put(name, 'good');
  let previous = (await scan()).out;
  const rescan = async (...flags) => {
    const [since, out] = [previous, tempFolder()];
    previous = out;
    return runCli(['hash', 's3://data', '--since', since, '--out', out, ...flags], { env: s3.env });
  };
  for (const name of [key, 'repaired', 'rewritten']) damage(data, name, 'evil');
  data.put('denied', 'x', { denied: true });

  const found = await rescan('--reread', '100%');
  assert.equal(found.code, 4);
  assert.ok(found.stderr.includes(`s3://data/repaired is damaged: its digest was ${sha256Hex('good')}`));
  assert.ok(!found.stderr.includes('\u001b') && /3 objects are damaged/.test(found.stderr));

  data.put('rewritten', 'fresh');
  assert.match((await rescan()).stderr, /2 objects are damaged/);
  damage(data, 'repaired', 'good');
  damage(data, key, 'vile');
  assert.equal((await rescan('--reread', '100', '--only-candidates')).code, 4);
  const [file] = readdirSync(join(previous, 'damaged'));
  assert.equal(
    readFileSync(join(previous, 'damaged', file), 'utf8'),
    `data,"a,""b""\n\u001b[2J",\\x${sha256Hex('vile')},\\x${sha256Hex('good')}\n`,
  );

  const warnings = [];
  const options = {
    endpointUrl: s3.endpoint,
    since: previous,
    forceRead: true,
    onWarning: (text) => warnings.push(text),
  };
  assert.equal((await scanBucket('s3://data', tempFolder(), options)).damaged, 1);
  assert.ok(warnings.some((text) => text.includes(key)));
});

it('downloads in spite of a stored checksum, but pays for no retrieval and loses no digest to an archive', async (t) => {
  const { data, scan } = await startScanning(t);
  const moves = {
    dear: { storageClass: 'STANDARD_IA' },
    cold: { storageClass: 'GLACIER' },
    tiered: { archived: true },
  };
  for (const key of Object.keys(moves)) data.put(key, key);
  data.put('stored', 'stored', { checksum: 'FULL_OBJECT' });
  const { out } = await scan();
  for (const [key, traits] of Object.entries(moves)) data.put(key, key, { ...data.get(key), ...traits });

  const { gets, hashed } = await scan({ since: out, reread: 100 });

  assert.deepEqual(gets, ['stored', 'tiered']);
  assertDigests(hashed, data);
  assert.ok((await scan({ since: out, reread: 100, includeInfrequentAccess: true })).gets.includes('dear'));
});

it('takes no overwrite during the scan for damage', async (t) => {
  const { s3, data, scan } = await startScanning(t);
  data.put('busy', 'before');
  const { out } = await scan();
  s3.intercept(({ operation }, _response, proceed) => {
    if (operation === 'GetObject') data.put('busy', 'after!');
    proceed();
  });

  const { manifest, hashed } = await scan({ since: out, reread: 100 });

  assert.deepEqual([manifest.damaged, hashed[0].sha256], [undefined, sha256Hex('after!')]);
});

it('is priced by estimate, and refused without an earlier scan or a sensible share', async (t) => {
  const { s3, data, scan } = await startScanning(t);
  for (let i = 0; i < 40; i++) data.put(`key-${i}`, 'body');
  const { out } = await scan();
  const run = (...args) => runCli(args, { env: s3.env });

  const { stdout } = await run('estimate', 's3://data', '--since', out, '--reread', '50', '--format', 'json');

  const { reread, objectsToRead } = JSON.parse(stdout);
  assert.deepEqual(
    [reread.objects, objectsToRead],
    Array(2).fill((await scan({ since: out, reread: 50 })).gets.length),
  );
  for (const flags of [
    ['--reread', '10'],
    ...['0', '101', 'all'].map((share) => ['--since', out, '--reread', share]),
  ]) {
    assert.equal((await run('hash', 's3://data', '--out', tempFolder(), ...flags)).code, 2);
  }
});

it('raises an alarm on a schedule', async (t) => {
  const { stack, s3 } = await startStack(t, { context: { schedule: 'cron(0 2 ? * SUN *)', reread: '100' } });
  const data = s3.bucket('data');
  data.put('a', 'good');
  const fire = async (day) => (await stack.fireSchedules(new Date(Date.UTC(2027, 0, day)))[0].finished).output;
  assert.deepEqual([(await fire(3)).damaged, stack.raisedAlarms], [undefined, []]);
  damage(data, 'a', 'evil');

  assert.equal((await fire(10)).damaged, 1);

  assert.match(stack.raisedAlarms.join(), /^\w+Damaged\w+$/);
  const env = { AWS_ENDPOINT_URL: await stack.openEndpoint() };
  assert.equal((await runCli(['status'], { env })).code, 4);
});
