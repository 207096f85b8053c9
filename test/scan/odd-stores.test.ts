import assert from 'node:assert/strict';
import { existsSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { openScan } from '../../lib/scan/open-scan.ts';
import { runCli } from '../helpers/cli.ts';
import { errorReply, sendHead } from '../helpers/fake-s3.ts';
import { answerWith, editReplies, listingLargerSizes, WEB_PAGE, withoutEtags } from '../helpers/gateway.ts';
import { assertDigests } from '../helpers/read-scan.ts';
import { startScanning } from '../helpers/scanning.ts';
import { tempFolder } from '../helpers/temp-folder.ts';

const DATE = new Date('2020-01-02T03:04:05Z');
const isBad = ({ key }) => key.startsWith('bad/');

function fill(data, prefix, count, { text = 'first', ...traits } = {}) {
  for (let i = 100; i < 100 + count; i++) data.put(`${prefix}${i}`, `${text} ${i}`, { lastModified: DATE, ...traits });
}

describe('many neighbouring objects that cannot be read', { concurrency: true }, () => {
  for (const [detail, reply] of [
    [/^InternalError$/, errorReply(500, 'InternalError')],
    [/^SlowDownRead$/, errorReply(503, 'SlowDownRead')],
    [/web page/, WEB_PAGE],
    [/redirect/, { status: 302, headers: { location: '/login' } }],
  ]) {
    it(`get error rows for ${detail.source}, also when they come first and in a rescan`, async (t) => {
      const { s3, data, scan } = await startScanning(t, { retries: 0, concurrency: 4 });
      fill(data, 'bad/', 60);
      fill(data, 'ok/', 3);
      answerWith(s3, ['GetObject'], reply, isBad);
      const first = await scan({}, { limits: { objects: 40, bytes: 1e6 } });
      for (const { hashed, unhashed } of [
        first,
        await scan({ since: first.out }, { limits: { objects: 500, bytes: 1e6 } }),
      ]) {
        assertDigests(hashed, data, (key) => !isBad({ key }));
        assert.equal(unhashed.filter((row) => row.reason === 'error' && detail.test(row.detail)).length, 60);
      }
    });
  }

  it('stop the scan, with no error rows, when a gateway has begun to answer for all', async (t) => {
    const { s3, data, scan } = await startScanning(t, { retries: 0, concurrency: 4 });
    fill(data, 'k/', 80);
    const out = tempFolder();
    const stop = answerWith(s3, ['GetObject'], WEB_PAGE, () => s3.requestsOf('GetObject').length > 10);
    await assert.rejects(scan({}, { out }), /in a row.*web page/);
    stop();
    assertDigests((await scan({}, { out })).hashed, data);
  });
});

describe('a rescan', () => {
  for (const [warning, edit] of [
    [/no ETags/, withoutEtags],
    [/other sizes/, listingLargerSizes],
  ]) {
    it(`says once that ${warning.source} make it read again`, async (t) => {
      const { s3, data, scan } = await startScanning(t);
      fill(data, 'k/', 20);
      editReplies(s3, edit);
      const notices = [];
      const { hashed, gets } = await scan(
        { since: (await scan()).out },
        { onNotice: (notice) => notices.push(notice) },
      );
      assert.deepEqual([hashed.map(({ size }) => size), gets.length, notices.length], [Array(20).fill(9), 20, 1]);
      assert.match(notices[0], warning);
    });
  }

  it('reads nothing when the store rounds dates up in its headers', async (t) => {
    const { s3, data, scan } = await startScanning(t);
    fill(data, 'k/', 3, {
      lastModified: new Date(+DATE + 600),
      headers: { 'last-modified': new Date(+DATE + 1000).toUTCString() },
    });
    assert.deepEqual((await scan({ since: (await scan()).out })).gets, []);
    assert.equal((await runCli(['rm', 's3://data/k', '--older-than', '1d', '--yes'], { env: s3.env })).code, 0);
    assert.equal(data.size, 0);
  });

  it('that must read keeps no digest that came from a stored checksum', async (t) => {
    const { data, scan } = await startScanning(t);
    data.put('stored', 'x', { checksum: 'FULL_OBJECT' });
    data.put('read', 'y');
    const forced = await scan({ since: (await scan({ since: (await scan()).out })).out, forceRead: true });
    assert.deepEqual(forced.gets, ['stored']);
    assert.deepEqual((await scan({ since: forced.out, forceRead: true })).gets, []);
  });
});

describe('a scan at another endpoint', () => {
  /** A scan of 70 objects that stopped after about half, and a second store. */
  async function start(t) {
    const [home, other] = [await startScanning(t, { concurrency: 2 }), await startScanning(t)];
    fill(home.data, 'k/', 70);
    const [out, stop] = [tempFolder(), new AbortController()];
    home.s3.intercept(({ key }, _, proceed) => {
      if (key === 'k/135') stop.abort();
      proceed();
    });
    await assert.rejects(home.scan({}, { out, signal: stop.signal }), { name: 'AbortError' });
    return { home, other, out };
  }

  for (const [name, fillOther] of Object.entries({
    'other contents': (data) => fill(data, 'k/', 70, { text: 'other' }),
    'a later copy of the same contents': (data) => fill(data, 'k/', 70, { lastModified: new Date() }),
    'other keys': (data) => fill(data, 'j/', 70),
    'one older object': (data) => [fill(data, 'k/', 70), data.put('k/103', 'older', { lastModified: new Date(0) })],
  })) {
    it(`is refused on a store with ${name}, unfinished or complete`, async (t) => {
      const { home, other, out } = await start(t);
      fillOther(other.data);
      const refusal = { name: 'UsageError', message: /endpoint http.*another store/ };
      await assert.rejects(other.scan({}, { out }), refusal);
      assert.deepEqual(
        [
          other.s3.requestsOf('GetObject').filter(({ headers }) => !headers.range),
          existsSync(join(out, 'manifest.json')),
        ],
        [[], false],
      );
      assertDigests((await home.scan({}, { out })).hashed, home.data);
      await assert.rejects(other.scan({}, { out }), refusal);
    });
  }

  it('is resumed on the same store, though a few objects have changed', async (t) => {
    const { other, out } = await start(t);
    fill(other.data, 'k/', 70);
    other.data.put('k/101', 'overwritten');
    other.data.delete('k/102');
    const { manifest, gets } = await other.scan({}, { out });
    assert.deepEqual([manifest.hashed, manifest.endpoint, gets.length < 40], [70, other.s3.endpoint, true]);
  });
});

it("dates a scan by the store's clock, however far this machine's is off", async (t) => {
  for (const hours of [-5, 5]) {
    const { s3, data, scan } = await startScanning(t);
    data.put('k');
    const storeTime = Date.now() + hours * 3_600_000;
    editReplies(s3, () => ({ headers: { date: new Date(storeTime).toUTCString() } }));
    const { listingStartedAt, finishedAt } = (await scan()).manifest;
    assert.ok(
      Math.abs(Date.parse(listingStartedAt) - storeTime) < 600_000 && finishedAt >= listingStartedAt,
      listingStartedAt,
    );
  }
});

it('refuses an oversized manifest without reading all of it', async (t) => {
  const { s3, connection } = await startScanning(t);
  const [folder, size] = [tempFolder(), 3 * 2 ** 30];
  writeFileSync(join(folder, 'manifest.json'), '');
  truncateSync(join(folder, 'manifest.json'), size);
  s3.intercept((_, response) => {
    sendHead(response, { status: 200, headers: { etag: '"e"', 'content-length': size } });
    response.write(Buffer.alloc(5 * 2 ** 20));
  });
  for (const location of [folder, 's3://data/scan']) {
    await assert.rejects(
      openScan(location, () => connection),
      { name: 'UsageError', message: /larger than 400 MiB/ },
    );
  }
});

it('warns of an empty scan, when it is made and when it is used', async (t) => {
  const { s3 } = await startScanning(t);
  const out = tempFolder();
  for (const args of [
    ['hash', 's3://data/typo', '--out', out],
    ['dupes', out],
    ['export', out],
  ]) {
    const { code, stderr } = await runCli(args, { env: s3.env });
    assert.deepEqual([code, stderr.match(/warning: .* is an empty scan/g)?.length], [0, 1], stderr);
  }
  assert.equal(JSON.parse(readFileSync(join(out, 'manifest.json'))).objects, 0);
});
