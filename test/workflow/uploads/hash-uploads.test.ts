import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { test } from 'node:test';
import { connect } from '../../../lib/s3/connect.ts';
import { S3Store } from '../../../lib/scan/store/s3-store.ts';
import { sha256Hex } from '../../../lib/support/sha256.ts';
import { hashUploads } from '../../../lib/workflow/uploads/hash-uploads.ts';
import { sendError, startFakeS3 } from '../../helpers/fake-s3.ts';
import { s3Event, uploadRows } from './events.ts';

async function setUp(t) {
  const s3 = await startFakeS3();
  const connection = await connect({ endpointUrl: s3.endpoint, retries: 0 });
  t.after(() => {
    connection.close();
    return s3.close();
  });
  for (const name of ['data', 'results']) s3.bucket(name);
  const [warnings, sent, counts] = [[], [], []];
  const hasher = {
    reader: connection.reader,
    buckets: ['data', 'results'],
    resultsBucket: 'results',
    includeInfrequentAccess: false,
    store: new S3Store(connection, 'results', 'uploads/'),
    queue: { send: async (messages) => void sent.push(...messages) },
    count: (counted) => counts.push(counted),
    log: { info() {}, warn: (_, details) => warnings.push(details) },
  };
  const deliver = (bodies, { signal = new AbortController().signal, sentAt = 0, ...settings } = {}) => {
    const texts = bodies.map((body) => (typeof body === 'string' ? body : JSON.stringify(body)));
    const messages = texts.map((body, index) => ({ id: `m${index}`, body, sentAt }));
    return hashUploads({ ...hasher, ...settings }, messages, signal);
  };
  const digests = () => Object.fromEntries(uploadRows(s3).map((row) => [row.key, row.deleted ? 'gone' : row.sha256]));
  return { s3, hasher, deliver, digests, warnings, sent, counts };
}

test('an object is read only if it must and may be, and one without a digest gets a row and a reason', async (t) => {
  const { s3, deliver, digests, warnings, counts } = await setUp(t);
  s3.put('data', 'stored', 'a', { checksum: 'FULL_OBJECT', storageClass: 'GLACIER' });
  s3.put('data', 'composite', 'b', { checksum: 'COMPOSITE' });
  s3.put('data', 'cold', 'c', { storageClass: 'GLACIER' });
  s3.put('data', 'dear', 'd', { storageClass: 'STANDARD_IA' });
  s3.put('data', 'secret', 'e', { denied: true });

  assert.deepEqual(await deliver([...s3.bucket('data').keys()].map((key) => s3Event(key))), []);

  const none = { cold: undefined, dear: undefined, secret: undefined };
  assert.deepEqual(digests(), { stored: sha256Hex('a'), composite: sha256Hex('b'), ...none });
  assert.ok(!s3.requestsOf('GetObject').some(({ key }) => key === 'stored' || key === 'dear'));
  const reasons = warnings.map(({ key, reason }) => `${key} ${reason}`).sort();
  assert.deepEqual(reasons, ['cold archived', 'dear excluded', 'secret denied']);
  assert.deepEqual(counts, [{ ObjectsWithoutDigest: 2 }]);

  s3.put('data', 'cold', 'c', { storageClass: 'GLACIER', archived: false });
  const again = [s3Event('cold', 'Object Restore Completed'), s3Event('dear')];
  await deliver(again, { includeInfrequentAccess: true, sentAt: Date.now() });
  assert.deepEqual([digests().cold, digests().dear], [sha256Hex('c'), sha256Hex('d')]);
});

test('the bucket decides, not the kind of event, and a reading of a key that was not meant leaves no row', async (t) => {
  const { s3, deliver, digests } = await setUp(t);
  for (const key of ['older version', 'a b', 'c+d', '100%']) s3.put('data', key, key);
  const created = ['a+b', 'c+d', '100%', 'since deleted'].map((key) => s3Event(key));
  await deliver([s3Event('older version', 'Object Deleted'), ...created]);
  const present = Object.fromEntries([...s3.bucket('data').keys()].map((key) => [key, sha256Hex(key)]));
  assert.deepEqual(digests(), { ...present, 'since deleted': 'gone' });
});

test('a classic notification names several keys, which are always encoded', async (t) => {
  const { s3, deliver, digests } = await setUp(t);
  for (const key of ['a b', 'a+b']) s3.put('data', key, key);
  const Records = ['a+b', 'c%2Bd'].map((key) => ({ eventName: 'ObjectCreated:Put', s3: s3Event(key).detail }));
  await deliver([{ Records }]);
  assert.deepEqual(digests(), { 'a b': sha256Hex('a b'), 'c+d': 'gone' });
});

test('messages of no use are dropped without a request', async (t) => {
  const { s3, deliver, warnings } = await setUp(t);
  const own = ['uploads/2026-01-01/a.csv', 'scans%2Fa'].map((key) => s3Event(key, 'Object Created', 'results'));
  const useless = [
    { Event: 's3:TestEvent' },
    '{',
    'null',
    s3Event(''),
    s3Event('a', 'Object Created', 'other'),
    ...own,
  ];
  assert.deepEqual(await deliver(useless), []);
  assert.deepEqual(s3.requests, []);
  assert.deepEqual(
    warnings.map(({ reason }) => reason),
    ['test event', 'malformed', 'malformed', 'malformed', 'other bucket', 'own result', 'own result'],
  );
});

test('a passing error fails only the messages of its key, and withdraws its digest meanwhile', async (t) => {
  const { s3, deliver, digests } = await setUp(t);
  for (const key of ['fine', 'shaky']) s3.put('data', key, key);
  s3.intercept(({ key }, response, proceed) =>
    key === 'shaky' ? sendError(response, 500, 'InternalError') : proceed(),
  );
  assert.deepEqual(await deliver(['shaky', 'fine', 'shaky'].map((key) => s3Event(key))), ['m0', 'm2']);
  assert.deepEqual(digests(), { fine: sha256Hex('fine'), shaky: undefined });
});

test('a slow read of an older version is outranked by the event of the overwrite, though it ends later', async (t) => {
  const { s3, hasher, deliver, digests } = await setUp(t);
  s3.put('data', 'key', 'old');
  const read = async (request, sink) => {
    const version = await hasher.reader.read(request, sink);
    s3.put('data', 'key', 'new');
    await deliver([s3Event('key')], { sentAt: Date.now() });
    return version;
  };
  await deliver([s3Event('key')], { reader: { head: (request) => hasher.reader.head(request), read } });
  const [older, newer] = uploadRows(s3);
  assert.deepEqual([older.sha256, digests().key], [sha256Hex('old'), sha256Hex('new')]);
  assert.ok(Date.parse(newer.observedAt) - Date.parse(older.observedAt) >= 250);
});

/** Delivers the messages to an invocation whose time is up once it has some bytes of `huge`. */
function deliverBriefly({ hasher: { reader }, deliver }, bodies) {
  const pause = new AbortController();
  const read = (request, sink) => {
    const write = (chunk) => {
      sink.write(chunk);
      if (request.key === 'huge') setImmediate(() => pause.abort());
    };
    return reader.read(request, { ...sink, write });
  };
  return deliver(bodies, { signal: pause.signal, reader: { head: (request) => reader.head(request), read } });
}

test('an object too large for one invocation is handed over, and its neighbours are done', async (t) => {
  const parts = await setUp(t);
  const { s3, deliver, digests, sent } = parts;
  const huge = s3.put('data', 'huge', randomBytes(40_000_000)).body;
  s3.put('data', 'small', 'small');

  assert.deepEqual(await deliverBriefly(parts, [s3Event('huge'), s3Event('small')]), []);
  assert.deepEqual(digests(), { huge: undefined, small: sha256Hex('small') });

  const [handOver] = sent;
  assert.deepEqual(await deliver([handOver], { signal: AbortSignal.abort() }), ['m0'], 'no progress, no new message');
  await deliver([handOver], { sentAt: Date.now() });
  assert.equal(digests().huge, sha256Hex(huge));
  assert.match(s3.requestsOf('GetObject').at(-1).headers.range, new RegExp(`^bytes=${handOver.partial.offset}-`));

  s3.put('data', 'huge', 'overwritten');
  const rows = uploadRows(s3).length;
  assert.deepEqual([await deliver([handOver]), uploadRows(s3).length, sent.length], [[], rows, 1]);
});

function versionEvent(key: string, type: string, versionId: string, reason?: string) {
  const event = s3Event(key, type);
  return { ...event, detail: { ...event.detail, reason, object: { key, 'version-id': versionId } } };
}

test('the expiry or restore of an old version neither reads the current one nor withdraws its digest', async (t) => {
  const { s3, deliver, digests } = await setUp(t);
  s3.bucket('data').versioned = true;
  const classes = { plain: 'STANDARD', dear: 'STANDARD_IA', cold: 'GLACIER', shaky: 'STANDARD' };
  for (const [key, storageClass] of Object.entries(classes)) s3.put('data', key, key, { storageClass });
  s3.intercept(({ key }, response, proceed) =>
    key === 'shaky' ? sendError(response, 500, 'InternalError') : proceed(),
  );

  await deliver(
    Object.keys(classes).flatMap((key) => [
      versionEvent(key, 'Object Deleted', 'old', 'Lifecycle Expiration'),
      versionEvent(key, 'Object Restore Completed', 'old'),
      { Records: [{ eventName: 'LifecycleExpiration:Delete', s3: s3Event(key).detail }] },
    ]),
  );

  assert.deepEqual([digests(), s3.requestsOf('GetObject')], [{}, []]);
});

test('an expiry that leaves nothing, a deleted version and a restore of the current one are all recorded', async (t) => {
  const { s3, deliver, digests } = await setUp(t);
  s3.bucket('data').versioned = true;
  const [restored] = ['restored', 'uncovered', 'overwritten'].map((key) => s3.put('data', key, key));

  await deliver([
    versionEvent('expired', 'Object Deleted', 'marker', 'Lifecycle Expiration'),
    versionEvent('restored', 'Object Restore Completed', restored.versionId),
    versionEvent('uncovered', 'Object Deleted', 'newer', 'DeleteObject'),
    versionEvent('overwritten', 'Object Deleted', 'old', 'Lifecycle Expiration'),
    s3Event('overwritten'),
  ]);

  const present = Object.fromEntries([...s3.bucket('data').keys()].map((key) => [key, sha256Hex(key)]));
  assert.deepEqual(digests(), { ...present, expired: 'gone' });
});
