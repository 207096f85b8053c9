// Writes a load as one SQL script, in which RDS fetches the scan's files from S3 by itself.
import pg from 'pg';
import { parseS3Uri } from '../s3/s3-uri.ts';
import type { Manifest } from '../scan/format/manifest.ts';
import type { Scan } from '../scan/open-scan.ts';
import { BEGIN } from './database.ts';
import { TUNING } from './load.ts';
import { mergeSteps } from './merge.ts';
import { observationsOf } from './observations.ts';
import { block } from './plpgsql.ts';
import { addPrimaryKey, definitions, dropLeftovers, indexDigests, NEWEST_VERSION, VERSION_COLUMN } from './schema.ts';
import { CREATE_STAGING, STAGING } from './staging.ts';
import type { TableName } from './table-name.ts';
import { Tables } from './tables.ts';

const literal = pg.escapeLiteral;

const HEADER = `-- Loads a bucketsum scan in one transaction. Run it with: psql -v ON_ERROR_STOP=1 -f FILE
-- It needs "create extension aws_s3 cascade", and a role on the instance that may read the scan.
`;
const COLUMNS = {
  parts: 'bucket,key,sha256,size,etag,last_modified,version_id',
  unhashed: 'bucket,key,reason,detail',
} as const;
/** This setting tells the end of the script that its start created the tables. */
const CREATED = literal('bucketsum.created');

function prepareTables(tables: Tables): string {
  const { objects, schema } = tables.sql;
  return block(`
  if to_regclass(${literal(schema)}) is not null then
    if (select max(${VERSION_COLUMN}) from ${schema}) > ${NEWEST_VERSION} then
      raise 'The table has a newer schema version than ${NEWEST_VERSION}. Upgrade bucketsum.';
    end if;
    if to_regclass(${literal(objects)}) is not null then return; end if;
    ${dropLeftovers(tables)};
  end if;${definitions(tables)};
  ${addPrimaryKey(tables)};
  perform set_config(${CREATED}, 'yes', true);`);
}

async function imports(scan: Scan, region: string): Promise<string[]> {
  const { bucket, prefix } = parseS3Uri(scan.location);
  const statements: string[] = [];
  for (const folder of ['parts', 'unhashed'] as const) {
    for await (const { path } of scan.files(folder)) {
      const uri = `aws_commons.create_s3_uri(${[bucket, prefix + path, region].map(literal).join(', ')})`;
      statements.push(`select aws_s3.table_import_from_s3('${STAGING}', '${COLUMNS[folder]}', '(format csv)', ${uri})`);
    }
  }
  return statements;
}

/** Checks the count, because the merge would treat a row that was not imported as a deleted object. */
function checkCount(objects: number): string {
  return block(`
  if (select count(*) from ${STAGING}) <> ${objects} then
    raise 'The imported files do not hold the ${objects} rows that the manifest counts.';
  end if;`);
}

/** Applies the rule of `observedAtOf` to rows that the server reads by itself. */
function dateLaterVersions({ coverage, listingStartedAt, finishedAt }: Manifest): string[] {
  if (coverage.source !== 'inventory') return [];
  const written = `last_modified > ${literal(listingStartedAt)} and last_modified <= ${literal(finishedAt)}`;
  return [`update ${STAGING} set observed_at = last_modified where ${written}`];
}

/** `region` is that of the bucket that holds the scan. */
export async function rdsScript(scan: Scan, table: TableName, region: string): Promise<string> {
  const tables = new Tables(table);
  const { listingStartedAt, objects } = scan.manifest;
  const statements = [
    BEGIN,
    `set local client_encoding = 'UTF8'; ${TUNING}`,
    `select pg_advisory_xact_lock(${tables.lockId})`,
    prepareTables(tables),
    CREATE_STAGING,
    `alter table ${STAGING} add detail text, alter observed_at set default ${literal(listingStartedAt)}`,
    ...(await imports(scan, region)),
    checkCount(objects),
    ...dateLaterVersions(scan.manifest),
    `analyze ${STAGING}`,
    ...mergeSteps(tables, observationsOf(scan)).map(({ sql }) => sql),
    block(`\n  if current_setting(${CREATED}, true) = 'yes' then ${indexDigests(tables)}; end if;`),
    'commit',
  ];
  return HEADER + statements.map((statement) => `${statement.trim()};\n`).join('');
}
