import assert from 'node:assert/strict';
import { it } from 'node:test';
import * as library from '../../lib/index.ts';
import { folderWith } from '../bulk/transfers.ts';
import { startScanning } from '../helpers/scanning.ts';

const {
  copyFolder,
  deleteObjects,
  hashObjects,
  listFolder,
  listObjects,
  measureUsage,
  readInventory,
  readMetadata,
  uploadFolder,
} = library;
const all = Array.fromAsync.bind(Array);

async function start(t) {
  const { s3, data } = await startScanning(t);
  data.put('tmp/old.tmp', 'x', { lastModified: new Date(0) });
  data.put('tmp/keep/new.txt', 'yy');
  return { s3, data, options: { endpointUrl: s3.endpoint } };
}

const CALLS = {
  copyFolder: (options) => all(copyFolder('s3://data/tmp', 's3://data/copy', options)),
  deleteObjects: (options) => all(deleteObjects([{ bucket: 'data', key: 'tmp/old.tmp' }], options)),
  findDifferences: (options) => all(library.findDifferences('absent', 'absent', options)),
  findDuplicates: (options) => all(library.findDuplicates('absent', options)),
  hashObjects: (options) => all(hashObjects([], options)),
  listFolder: (options) => all(listFolder('s3://data/', options)),
  listObjects: (options) => all(listObjects('s3://data/', options)),
  loadScan: (options) => library.loadScan('absent', options),
  measureUsage: (options) => measureUsage([], options),
  readInventory: (options) => all(readInventory('absent.json', options)),
  readMetadata: (options) => all(readMetadata([], options)),
  readScan: (options) => all(library.readScan('absent', options)),
  scanBucket: (options) => library.scanBucket('s3://data', 's3://data/scan', options),
  uploadFolder: (options) => all(uploadFolder(folderWith({ a: 'x' }), 's3://data/up', options)),
};

it('every function refuses an unknown option or a wrong type before any request', async (t) => {
  const { s3, options } = await start(t);
  assert.deepEqual(
    Object.keys(CALLS),
    Object.keys(library).filter((name) => !name.endsWith('Error')),
  );
  for (const [wrong, message] of [
    [{ dryrun: true }, /Did you mean dryRun/],
    [{ 'dry-run': true }, /Did you mean dryRun/],
    [{ dryRun: 'false' }, /dryRun must be true or false/],
    [{ olderThan: '90d' }, /filter: { olderThan/],
    [{ prefix: 'tmp/' }, /no option prefix/],
    [{ filter: { olderthan: '90d' } }, /Did you mean olderThan/],
    [{ filter: '*.tmp' }, /filter must be an object/],
    [{ filter: ['*.tmp'] }, /filter must be an object/],
    [{ filter: /tmp$/ }, /filter must be an object/],
    [{ filter: () => false }, /filter must be an object/],
    [{ filter: { exclude: '*.txt' } }, /filter.exclude must be an array/],
    [{ filter: { olderThan: new Date() } }, /filter.olderThan must be an age/],
    [{ filter: { minSize: '10MB' } }, /filter.minSize must be a number/],
    [{ filter: { minSize: null } }, /filter.minSize must be a number/],
    [{ filter: { maxSize: Number.NaN } }, /filter.maxSize must be a number/],
  ]) {
    for (const call of Object.values(CALLS))
      await assert.rejects(call({ ...options, ...wrong }), { name: 'UsageError', message });
  }
  for (const wrong of [true, 'dryRun', ['dryRun']])
    await assert.rejects(CALLS.deleteObjects(wrong), /must be an object/);
  assert.deepEqual(s3.requests, []);
});

it('one options object serves all functions on objects, and with dryRun none of them changes anything', async (t) => {
  const { s3, options } = await start(t);
  const shared = {
    ...options,
    dryRun: true,
    filter: { olderThan: '1d' },
    depth: 1,
    rate: 10,
    pageSize: 5,
    skipExisting: true,
    signal: null,
    profile: undefined,
  };
  for (const [name, call] of Object.entries(CALLS)) {
    if (/Scan|^scan|^find/.test(name)) await assert.rejects(call(shared), /has no option (dryRun|filter)/);
    else if (name !== 'readInventory') await call(shared);
  }
  assert.deepEqual(await all(deleteObjects(listObjects('s3://data/tmp/', shared), shared)), [
    { bucket: 'data', key: 'tmp/old.tmp', size: 1, outcome: 'would-delete' },
  ]);
  assert.deepEqual(
    s3.requests.filter(({ method }) => !['GET', 'HEAD'].includes(method)),
    [],
  );
});

it('deleteObjects obeys a filter that only it was given, also for bare names', async (t) => {
  for (const filter of [{ olderThan: '1d' }, { maxSize: 1 }, { include: ['*.tmp'] }]) {
    for (const bare of [false, true]) {
      const { data, options } = await start(t);
      const objects = bare
        ? [...data.keys(), 'gone'].map((key) => ({ bucket: 'data', key }))
        : listObjects('s3://data/', options);
      await all(deleteObjects(objects, { ...options, filter }));
      assert.deepEqual([...data.keys()], ['tmp/keep/new.txt']);
    }
  }
});

it("deleteObjects refuses a listing's dryRun, and its exclude that protects nothing", async (t) => {
  const { data, options } = await start(t);
  const filter = { exclude: ['keep/**'] };
  for (const [slip, message] of [
    [{ dryRun: true }, /Give it to deleteObjects/],
    [{ filter }, /write 'tmp\/keep\/\*\*'/],
  ]) {
    await assert.rejects(all(deleteObjects(listObjects('s3://data/tmp/', { ...options, ...slip }), options)), {
      name: 'UsageError',
      message,
    });
  }
  await assert.rejects(CALLS.copyFolder({ ...options, filter }), /protects nothing/);
  assert.deepEqual([data.size, (await all(listObjects('s3://data/tmp/', { ...options, filter }))).length], [2, 2]);
});
