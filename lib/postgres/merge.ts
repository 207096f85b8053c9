// Each key ends at its newest observation, whatever the order of loads: in the objects if that has a digest, in the
// tombstones if it has none, and in neither if it is a covering scan that did not see the key. At equal times a
// tombstone beats a digest, and a greater digest a lesser one.
import type pg from 'pg';
import { holdsNul } from '../support/copy-text.ts';
import type { CoveredPrefix } from './observations.ts';
import { OBJECT_COLUMNS } from './schema.ts';
import { STAGING } from './staging.ts';
import type { Tables } from './tables.ts';

export interface MergeCounts {
  /** Digests that were added, replaced or confirmed as of a later time. */
  readonly written: number;
  /** Digests of keys that are gone, or that have since been seen without one. */
  readonly removed: number;
}

type Names = Tables['sql'];

const SAME_KEY = 'kept.bucket = staged.bucket and kept.key = staged.key';

/** The first condition spares the usual load, of the newest scan, from comparing each key with each prefix. */
const dropOutdated = ({ coverage }: Names): string => `
  delete from ${STAGING} staged using ${coverage} scanned
  where scanned.observed_at > (select min(observed_at) from ${STAGING})
    and scanned.bucket = staged.bucket and scanned.observed_at > staged.observed_at
    and starts_with(staged.key, scanned.prefix)`;

const writeTombstones = ({ objects, tombstones }: Names): string => `
  insert into ${tombstones} as kept (bucket, key, reason, observed_at)
  select distinct on (bucket, key) bucket, key, reason, observed_at from ${STAGING} staged
  where sha256 is null
    and not exists (select from ${objects} kept where ${SAME_KEY} and kept.observed_at > staged.observed_at)
  order by bucket, key, observed_at desc, reason desc
  on conflict (bucket, key) do update set reason = excluded.reason, observed_at = excluded.observed_at
  where (excluded.observed_at, excluded.reason) > (kept.observed_at, kept.reason)`;

const removeBuried = ({ objects }: Names): string => `
  delete from ${objects} kept using ${STAGING} staged
  where ${SAME_KEY} and staged.sha256 is null and kept.observed_at <= staged.observed_at`;

const writeObjects = ({ objects, tombstones }: Names): string => `
  insert into ${objects} as kept (${OBJECT_COLUMNS.join(', ')})
  select distinct on (bucket, key) ${OBJECT_COLUMNS.join(', ')} from ${STAGING} staged
  where sha256 is not null
    and not exists (select from ${tombstones} kept where ${SAME_KEY} and kept.observed_at >= staged.observed_at)
  order by bucket, key, observed_at desc, sha256 desc
  on conflict (bucket, key) do update set
    sha256 = excluded.sha256, size = excluded.size, etag = excluded.etag, last_modified = excluded.last_modified,
    version_id = excluded.version_id, observed_at = excluded.observed_at
  where (excluded.observed_at, excluded.sha256) > (kept.observed_at, kept.sha256)`;

const removeRevived = ({ tombstones }: Names): string => `
  delete from ${tombstones} kept using ${STAGING} staged
  where ${SAME_KEY} and staged.sha256 is not null and kept.observed_at < staged.observed_at`;

async function rowsChanged(client: pg.Client, statement: string, values?: string[]): Promise<number> {
  return (await client.query(statement, values)).rowCount ?? 0;
}

/** Removes all that is older than a scan below its prefix, and notes the scan, so that it cannot come back. */
async function cover(client: pg.Client, names: Names, { bucket, prefix, observedAt }: CoveredPrefix): Promise<number> {
  // LIKE can use the primary key on every version; starts_with cannot.
  const pattern = `${prefix.replace(/[\\%_]/g, '\\$&')}%`;
  const removeOlder = (table: string, column: string): Promise<number> =>
    rowsChanged(client, `delete from ${table} where bucket = $1 and ${column} like $2 and observed_at < $3`, [
      bucket,
      pattern,
      observedAt,
    ]);
  await removeOlder(names.coverage, 'prefix');
  await client.query(`insert into ${names.coverage} values ($1, $2, $3) on conflict do nothing`, [
    bucket,
    prefix,
    observedAt,
  ]);
  await removeOlder(names.tombstones, 'key');
  return removeOlder(names.objects, 'key');
}

/** Brings the staged rows into the tables. */
export async function merge(
  client: pg.Client,
  { sql }: Tables,
  covered: readonly CoveredPrefix[],
): Promise<MergeCounts> {
  await client.query(dropOutdated(sql));
  await client.query(writeTombstones(sql));
  let removed = await rowsChanged(client, removeBuried(sql));
  const written = await rowsChanged(client, writeObjects(sql));
  await client.query(removeRevived(sql));
  for (const scanned of covered) {
    if (!holdsNul(scanned.prefix)) removed += await cover(client, sql, scanned);
  }
  return { written, removed };
}
