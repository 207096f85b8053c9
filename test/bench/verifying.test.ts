import assert from 'node:assert/strict';
import { it } from 'node:test';
import { withCheapServer } from '../../bench/s3/with-cheap-server.ts';
import { withServer } from '../../bench/s3/with-server.ts';
import { ExpectedDigests } from '../../bench/support/digests.ts';
import { measureHash } from '../../bench/support/hashing.ts';

const data = { count: 20, meanBytes: 100_000 };

it('measures a scan whose digests are right, and no other', async () => {
  await withServer({ buckets: { data } }, async (server) => {
    const { cpuSeconds, peakMiB = 0 } = await measureHash(server, new ExpectedDigests(data));
    assert.ok(cpuSeconds > 0 && peakMiB > 0);

    const ofOtherBytes = new ExpectedDigests({ ...data, meanBytes: 50_000 });
    await assert.rejects(measureHash(server, ofOtherBytes), /20 digests for 20 objects, and 0 are right/);
  });
});

it('serves the right bytes from the server that measures threads', async () => {
  await withCheapServer(data, (server) => measureHash(server, new ExpectedDigests(data)));
});
