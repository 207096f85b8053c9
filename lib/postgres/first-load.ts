// A table that the load has just created has nothing to merge with. It takes the parts as they are, by COPY.
import pg from 'pg';
import { type Manifest, observedAtOf } from '../scan/format/manifest.ts';
import { formatHashed, parseHashed } from '../scan/format/rows.ts';
import type { Scan } from '../scan/open-scan.ts';
import { holdsNul } from '../support/csv.ts';
import { copyFrom } from './database.ts';
import { OBJECT_COLUMNS } from './schema.ts';
import type { StagingEvents } from './staging.ts';
import type { Tables } from './tables.ts';

/** Only the rows of an inventory differ in when they count as observed. */
const hasOwnTimes = ({ coverage }: Manifest): boolean => coverage.source === 'inventory';

function rewritten(part: Buffer, manifest: Manifest, events: StagingEvents): string {
  const { bucket } = manifest;
  let text = '';
  for (const row of parseHashed(part)) {
    if (holdsNul(row.key)) events.onUnstorable?.(bucket, row.key);
    else text += `${formatHashed(bucket, row)}${hasOwnTimes(manifest) ? `,${observedAtOf(manifest, row)}` : ''}\n`;
  }
  return text;
}

async function* partsOf(scan: Scan, events: StagingEvents): AsyncIterable<Buffer | string> {
  const files = scan.files('parts')[Symbol.asyncIterator]();
  for await (const part of scan.readFiles('parts')) {
    yield hasOwnTimes(scan.manifest) || part.includes(0) ? rewritten(part, scan.manifest, events) : part;
    events.onRows?.((await files.next()).value.rows);
  }
}

/** Copies the rows that have a digest into a table that this transaction created, and returns their number. */
export async function copyParts(client: pg.Client, tables: Tables, scan: Scan, events: StagingEvents): Promise<number> {
  const { objects } = tables.sql;
  const columns = OBJECT_COLUMNS.filter((column) => column !== 'observed_at' || hasOwnTimes(scan.manifest));
  const alterTime = `alter table ${objects} alter observed_at`;
  await client.query(`${alterTime} set default ${pg.escapeLiteral(scan.manifest.listingStartedAt)}`);
  // Frozen rows spare the server from writing every page a second time, when it first reads or vacuums them.
  const command = `copy ${objects} (${columns.join(', ')}) from stdin (format csv, freeze)`;
  const count = await copyFrom(client, command, partsOf(scan, events));
  await client.query(`${alterTime} drop default`);
  return count;
}
