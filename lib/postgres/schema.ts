import type pg from 'pg';
import { UsageError } from '../support/errors.ts';
import type { Relation, Tables } from './tables.ts';

/** Every release can load tables of this version, so new tables have it. */
const FIRST_VERSION = 1;
/** Tables get this version before a load leaves any unchanged row alone. */
export const CHANGED_ONLY_VERSION = 2;
export const NEWEST_VERSION = CHANGED_ONLY_VERSION;
export const VERSION_COLUMN = 'bucketsum_schema_version';

export const OBJECT_COLUMNS = ['bucket', 'key', 'sha256', 'size', 'etag', 'last_modified', 'version_id', 'observed_at'];

// The first release made its tables without these columns. They are added when a load first needs them, and that
// release can still use the tables, so the version stays.
const OWN_VALUES = ['own_values jsonb', 'own_layout jsonb'];
const ENDPOINTS = `endpoints jsonb not null default '{}'`;
const COVERED_RANGES = `covered_ranges jsonb not null default '[]'`;

export const addOwnValues = ({ sql }: Tables): string =>
  `alter table ${sql.tombstones} add ${OWN_VALUES.join(', add ')}`;
export const addEndpoints = ({ sql }: Tables): string => `alter table ${sql.schema} add ${ENDPOINTS}`;
export const addCoveredRanges = ({ sql }: Tables): string => `alter table ${sql.schema} add ${COVERED_RANGES}`;

// The table of objects gets its primary key from `addPrimaryKey`.
// A rescan may renew observed_at in every row. With half of each page free, that touches no index.
export function definitions({ sql: { objects, tombstones, coverage, duplicates, schema } }: Tables): string {
  return `
    create table ${objects} (
      bucket text collate "C" not null,
      key text collate "C" not null,
      sha256 bytea not null check (octet_length(sha256) = 32),
      size bigint not null check (size >= 0),
      etag text,
      last_modified timestamptz,
      version_id text,
      observed_at timestamptz not null
    ) with (fillfactor = 50);

    create table ${tombstones} (
      bucket text collate "C" not null,
      key text collate "C" not null,
      reason text not null,
      observed_at timestamptz not null,
      ${OWN_VALUES.join(', ')},
      primary key (bucket, key)
    );

    create table ${coverage} (
      bucket text collate "C" not null,
      prefix text collate "C" not null,
      observed_at timestamptz not null,
      primary key (bucket, prefix)
    );

    create view ${duplicates} as
      select sha256, size, count(*) as copies, (count(*) - 1) * size as reclaimable_bytes
      from ${objects} where size > 0 group by sha256, size having count(*) > 1;

    create table ${schema} (${VERSION_COLUMN} integer primary key, ${ENDPOINTS}, ${COVERED_RANGES});
    insert into ${schema} values (${FIRST_VERSION})`;
}

/** When the table was dropped to start afresh, what was noted about its rows must go too. */
export function dropLeftovers({ sql: { duplicates, tombstones, coverage, schema } }: Tables): string {
  return `drop view if exists ${duplicates}; drop table if exists ${tombstones}, ${coverage}, ${schema}`;
}

function unrelated(tables: Tables, relation: Relation): UsageError {
  return new UsageError(
    `${tables.label(relation)} exists, and bucketsum did not create it. Choose another name with --table.`,
  );
}

async function checkEncoding(client: pg.Client): Promise<void> {
  const encoding = (await client.query('show server_encoding')).rows[0].server_encoding;
  if (encoding === 'UTF8' || encoding === 'SQL_ASCII') return;
  throw new UsageError(`The database's encoding, ${encoding}, cannot hold every key. Use a database in UTF8.`);
}

export async function schemaVersionOf(client: pg.Client, tables: Tables): Promise<number> {
  return (await client.query(`select max(${VERSION_COLUMN}) as version from ${tables.sql.schema}`)).rows[0].version;
}

async function checkVersion(client: pg.Client, tables: Tables): Promise<void> {
  const version = await schemaVersionOf(client, tables);
  if (version <= NEWEST_VERSION) return;
  throw new UsageError(
    `${tables.label()} has schema version ${version}, and this release writes up to ${NEWEST_VERSION}. Upgrade bucketsum.`,
  );
}

/** Creates the tables, or checks that those there are ours. New ones still need `addPrimaryKey` and `indexDigests`. */
export async function prepareSchema(client: pg.Client, tables: Tables): Promise<{ created: boolean }> {
  await checkEncoding(client);
  const found = await tables.describe(client);
  if (found.get('schema')?.includes(VERSION_COLUMN)) {
    await checkVersion(client, tables);
    const columns = found.get('objects');
    if (OBJECT_COLUMNS.every((column) => columns?.includes(column))) return { created: false };
    if (columns) throw unrelated(tables, 'objects');
    await client.query(dropLeftovers(tables));
  } else {
    const [taken] = found.keys();
    if (taken) throw unrelated(tables, found.has('objects') ? 'objects' : taken);
  }
  await client.query(definitions(tables));
  return { created: true };
}

/** A merge needs the key. It is quicker to build after a COPY than during it. */
export function addPrimaryKey({ sql: { objects } }: Tables): string {
  return `alter table ${objects} add primary key (bucket, key)`;
}

/** Digests are random, so an index built from all of them is much quicker than one that grows row by row. */
export function indexDigests({ sql: { objects, tombstones } }: Tables): string {
  return `create index on ${objects} (sha256); analyze ${objects}, ${tombstones}`;
}
