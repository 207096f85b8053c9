import assert from 'node:assert/strict';
import { hash } from 'node:crypto';
import { it } from 'node:test';
import { gzipSync } from 'node:zlib';
import { DeleteObjectCommand } from '@aws-sdk/client-s3';
import { jsonLines } from '../../helpers/cli.ts';
import { digestsOf, keyFile, MiB, noise } from '../support/samples.ts';
import { parseScan, scan } from '../support/scans.ts';

const OBJECTS = { empty: '', large: noise(9 * MiB), 'text/a': 'first', 'text/b': 'second', zipped: gzipSync('third') };

/** The keys that `--verbose` shows to have been read. */
function keysRead(stderr) {
  return Array.from(stderr.matchAll(/^GetObject .* "s3:\/\/[^/]+\/(.*)"$/gm), ([, key]) => key).sort();
}

export function hashingCases(store) {
  async function sampleBucket() {
    const { zipped, ...plain } = OBJECTS;
    const bucket = await store.bucketWith(plain);
    await bucket.put('zipped', zipped, { ContentEncoding: 'gzip' });
    return bucket;
  }

  for (const [reader, env] of Object.entries({ 'its own client': {}, 'the SDK': { BUCKETSUM_READER: 'sdk' } })) {
    it(`hash records the stored bytes of each object, with ${reader}`, async () => {
      const bucket = await sampleBucket();
      const { hashed, reasons } = await scan(store, bucket, { env });
      const rowOf = async ([key, body]) => [
        key,
        `\\x${hash('sha256', body)}`,
        body.length,
        hash('md5', body),
        (await bucket.head(key)).LastModified.toUTCString(),
      ];
      assert.deepEqual(
        hashed.map((row) => [
          row.key,
          row.sha256,
          Number(row.size),
          row.etag,
          new Date(row.lastModified).toUTCString(),
        ]),
        await Promise.all(Object.entries(OBJECTS).map(rowOf)),
      );
      assert.deepEqual(reasons, {});
    });
  }

  it('hash writes a scan to the store, and dupes reads it there', async () => {
    const objects = { a: 'twice', b: 'twice', c: 'once' };
    const [bucket, results] = [await store.bucketWith(objects), await store.bucketWith()];
    await store.run(['hash', bucket.uri, '--out', `${results.uri}/scan`]);
    const files = Object.entries(await results.contents()).map(([key, text]) => [key.slice('scan/'.length), text]);
    const { manifest, digests } = parseScan(Object.fromEntries(files));
    assert.deepEqual([manifest.status, manifest.objects, digests], ['complete', 3, digestsOf(objects)]);

    const { stdout } = await store.run(['dupes', `${results.uri}/scan`, '--format', 'jsonl']);
    assert.deepEqual(
      // The oldest comes first, and the objects were uploaded at the same time.
      jsonLines(stdout)
        .map(({ key, sha256 }) => [key, sha256])
        .sort(),
      ['a', 'b'].map((key) => [key, hash('sha256', 'twice')]),
    );
  });

  it('hash --since reads only what is new or has changed', async () => {
    const bucket = await store.bucketWith({ changed: 'before', empty: '', gone: 'gone', same: 'same' });
    const { folder } = await scan(store, bucket);
    const changes = { added: 'added', changed: 'after!' };
    await bucket.putAll(changes);
    await bucket.send(DeleteObjectCommand, { Key: 'gone' });

    const { digests, stderr } = await scan(store, bucket, { flags: ['--since', folder, '--verbose'] });
    assert.deepEqual(digests, digestsOf({ ...changes, empty: '', same: 'same' }));
    assert.deepEqual(keysRead(stderr), ['added', 'changed']);
  });

  it('hash takes a stored SHA-256 where the listing shows one, and otherwise reads', async () => {
    const bucket = await store.bucketWith();
    await bucket.put('a', 'stored', { ChecksumSHA256: hash('sha256', 'stored', 'base64') });
    const { digests, stderr } = await scan(store, bucket, { flags: ['--verbose'] });
    assert.deepEqual(digests, digestsOf({ a: 'stored' }));
    assert.deepEqual(keysRead(stderr), store.has('checksums in listings') ? [] : ['a']);
  });

  it('hash --keys covers the named objects, and a name that is only a folder is missing', async () => {
    const bucket = await store.bucketWith({ a: 'first', b: 'second', 'folder/c': 'third', empty: '' });
    const { digests, reasons } = await scan(store, bucket, { ...keyFile(['a', 'empty', 'folder', 'none']), code: 3 });
    assert.deepEqual(digests, digestsOf({ a: 'first', empty: '' }));
    assert.deepEqual(reasons, { folder: 'missing', none: 'missing' });
  });

  it('meta gives the content headers, metadata and stored SHA-256', async () => {
    const bucket = await store.bucketWith();
    await bucket.put('empty', '', { ContentType: 'text/plain' });
    await bucket.put('report', 'a,b', {
      ContentType: 'text/csv',
      CacheControl: 'no-store',
      ContentLanguage: 'de',
      Metadata: { owner: 'Ada Lovelace' },
      ChecksumSHA256: hash('sha256', 'a,b', 'base64'),
    });
    const rows = jsonLines((await store.run(['meta', bucket.uri, '--format', 'jsonl'])).stdout);
    const fields = ['size', 'etag', 'contentType', 'contentHeaders', 'metadata', 'sha256'];
    assert.deepEqual(Object.fromEntries(rows.map((row) => [row.key, fields.map((field) => row[field])])), {
      empty: [0, hash('md5', ''), 'text/plain', {}, {}, undefined],
      report: [
        3,
        hash('md5', 'a,b'),
        'text/csv',
        { 'cache-control': 'no-store', 'content-language': 'de' },
        { owner: 'Ada Lovelace' },
        store.has('keeping a SHA-256') ? hash('sha256', 'a,b') : undefined,
      ],
    });
  });
}
