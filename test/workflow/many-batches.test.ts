// Scans of many pages, with pages so small that a few thousand batches stand in for a million.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { it } from 'node:test';
import { OBJECTS_A_BATCH, SyntheticScan } from '../../bench/synthetic-work.ts';
import { connect } from '../../lib/s3/connect.ts';
import { unfinishedBatches } from '../../lib/scan/engine/receipts.ts';
import { readCompleteScan } from '../../lib/scan/open-scan.ts';
import { openStore } from '../../lib/scan/store/open-store.ts';
import { AppendOnlyLog } from '../../lib/scan/store/working-files.ts';
import { startFakeS3 } from '../helpers/fake-s3.ts';
import { tempFolder } from '../helpers/temp-folder.ts';

async function finish(batches, pageBatches, location = tempFolder(), connection?) {
  const { results } = await openStore(location, () => connection);
  const { work } = await openStore(tempFolder(), () => connection);
  const scan = new SyntheticScan(batches, pageBatches, results, work);
  return { scan, results, summary: await scan.run() };
}

it('sends each batch once, and no call does more for a scan that is four times as large', async () => {
  const [small, large] = [await finish(4000, 200), await finish(16_000, 200)];

  assert.ok(large.scan.sent.every((count) => count === 1));
  assert.equal(large.summary.objects, 16_000 * OBJECTS_A_BATCH);
  for (const step of ['reconcile', 'finish']) {
    const most = ({ scan }) =>
      Math.max(...scan.calls.filter((call) => call.step === step).map((call) => call.requests));
    assert.ok(most(large) <= 1.2 * most(small), `${step}: ${most(large)} requests against ${most(small)}`);
  }
});

it('writes a manifest of several parts to S3 that is plain JSON, and of which a reader fetches only a little', async (t) => {
  const s3 = await startFakeS3();
  const connection = await connect({ endpointUrl: s3.endpoint });
  t.after(() => {
    connection.close();
    return s3.close();
  });
  const bucket = s3.bucket('results');

  const { results } = await finish(64_000, 4000, 's3://results/scan', connection);

  const { files, pages, objects } = JSON.parse(bucket.get('scan/manifest.json').body);
  assert.ok(s3.requestsOf('UploadPart').length > 1);
  assert.deepEqual([files.length, objects], [64_000, 64_000 * OBJECTS_A_BATCH]);
  assert.ok(files.every((file, at) => at === 0 || files[at - 1].lastKey < file.firstKey));
  s3.requests.length = 0;
  const scan = await readCompleteScan(results);
  assert.deepEqual(await scan.partFrom(files[40_000].firstKey), files[40_000]);
  assert.ok(pages.length > 50 && s3.requestsOf('GetObject').length === 3);
  assert.deepEqual(await Array.fromAsync(scan.files('parts', files[62_999].lastKey)), files.slice(63_000));
});

it('refuses a damaged page of a large manifest, and reads one that was reformatted', async () => {
  const folder = tempFolder();
  const { results } = await finish(16_000, 4000, folder);
  const path = join(folder, 'manifest.json');
  const text = readFileSync(path, 'utf8');
  const allFiles = async () => Array.fromAsync((await readCompleteScan(results)).files());

  assert.deepEqual(await allFiles(), JSON.parse(text).files);
  for (const indent of [0, 2]) {
    writeFileSync(path, JSON.stringify(JSON.parse(text), null, indent));
    assert.equal((await allFiles()).length, 16_000);
  }
  writeFileSync(path, text.replace('"documents/19/000000001000', '"documents/19/000000001001'));
  await assert.rejects(allFiles(), /damaged: its list of files does not match its index/);
  writeFileSync(path, text.replace(/\n.*"parts\/0000004.*/, ''));
  await assert.rejects(allFiles(), /damaged: its counts disagree/);
});

it('does not list the receipts between two batches that lie far apart', async () => {
  const id = (number) => String(number).padStart(6, '0');
  let listed = 0;
  const work = {
    async *list(_folder, after) {
      for (let number = Number(after.slice(-6)); number < 100_000; number++, listed++) {
        if (number !== 5) yield `receipts/${id(number)}.json`;
      }
    },
  };

  const unfinished = await unfinishedBatches(
    work,
    [5, 6, 50_000, 99_999, 100_000].map((number) => ({ id: id(number) })),
  );

  assert.deepEqual(unfinished, [{ id: id(5) }, { id: id(100_000) }]);
  assert.ok(listed < 2100);
});

it('finds the end of a log of any length in a few reads', async () => {
  for (const length of [0, 1, 2, 3, 7, 8, 100_000]) {
    let reads = 0;
    const read = async (path) => (++reads && Number.parseInt(path, 10) < length ? Buffer.from(`"${path}"`) : undefined);

    const { last, next } = await new AppendOnlyLog({ read }, '').tail();

    assert.deepEqual([next, last && Number.parseInt(last, 10)], [length, length ? length - 1 : undefined]);
    assert.ok(reads <= 2 * Math.log2(length + 1) + 2, `${reads} reads for ${length}`);
  }
});
