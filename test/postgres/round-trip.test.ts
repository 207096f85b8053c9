import assert from 'node:assert/strict';
import { pipeline } from 'node:stream/promises';
import { test } from 'node:test';
import fc from 'fast-check';
import copyStreams from 'pg-copy-streams';
import { loadObservations } from '../../lib/postgres/load.ts';
import { observationsOf } from '../../lib/postgres/observations.ts';
import { parseTableName } from '../../lib/postgres/table-name.ts';
import { parseHashed } from '../../lib/scan/format/rows.ts';
import { openScan } from '../../lib/scan/open-scan.ts';
import { hashedRow, writeScan } from '../helpers/write-scan.ts';
import { startDatabase } from './database.ts';

const { url, client, query } = await startDatabase();

const marks = fc.constantFrom(',', '"', '\\', '\n', '\r', '\t', ' ', '\\.', '\\N', '\ufeff');
const character = fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }).filter((text) => text !== '\0');
const text = fc.string({ unit: fc.oneof(marks, character), minLength: 1 });
const row = fc.tuple(text, text, text).map(([key, etag, versionId]) => ({ ...hashedRow(key), etag, versionId }));
const rowLists = fc.uniqueArray(row, { selector: ({ key }) => key, minLength: 1, maxLength: 60, size: 'max' });

const essence = ({ key, sha256, etag, versionId }) => ({ key, sha256, etag, versionId });
const rowsIn = (table: string) =>
  query(`select key, encode(sha256, 'hex') as sha256, etag, version_id as "versionId" from ${table} order by key`);

test('any text survives a part, whether COPY reads the file or load does', async () => {
  await query(`create table copied (
    bucket text, key text collate "C", sha256 bytea, size bigint, etag text, last_modified timestamptz, version_id text
  )`);
  const property = fc.asyncProperty(rowLists, async (rows) => {
    const expected = rows.map(essence).sort((a, b) => Buffer.compare(Buffer.from(a.key), Buffer.from(b.key)));
    const scan = await openScan(writeScan(rows));
    const part = await scan.readFile(await scan.partFrom(''));
    await query('truncate copied; drop table if exists loaded cascade');

    await pipeline([part], client.query(copyStreams.from('copy copied from stdin (format csv)')));
    await loadObservations(observationsOf(scan), { databaseUrl: url, table: parseTableName('loaded') });

    assert.deepEqual(parseHashed(part).map(essence), expected);
    assert.deepEqual(await rowsIn('copied'), expected);
    assert.deepEqual(await rowsIn('loaded'), expected);
  });
  await fc.assert(property, { seed: 1, numRuns: 20 });
});
