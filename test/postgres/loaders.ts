import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadObservations } from '../../lib/postgres/load.ts';
import { observationsOf } from '../../lib/postgres/observations.ts';
import { rdsScript } from '../../lib/postgres/rds-script.ts';
import { continueLoad } from '../../lib/postgres/resumable/resumable-load.ts';
import { parseTableName } from '../../lib/postgres/table-name.ts';
import { openScan } from '../../lib/scan/open-scan.ts';

/** Stands in for the extension: the same signatures, and a COPY of the bytes that the URI names. */
export const AWS_S3_STAND_IN = `
  create schema aws_commons; create schema aws_s3;
  create table aws_s3.objects (uri text[], body bytea);
  create function aws_commons.create_s3_uri(text, text, text) returns text[] return array[$1, $2, $3];
  create function aws_s3.table_import_from_s3(target text, columns text, options text, wanted text[]) returns void as $$
  declare
    file text := current_setting('data_directory') || '/import.csv';
    contents oid := (select lo_from_bytea(0, body) from aws_s3.objects where uri = wanted);
  begin
    perform lo_export(contents, file);
    execute format('copy %s (%s) from %L with %s', target, columns, file, options);
  end $$ language plpgsql`;

/** Commits one transaction of the stack's load, and runs out of time as the next begins. */
export async function loadOneRange(folder: string, options) {
  const controller = new AbortController();
  let begun = 0;
  return continueLoad(await openScan(folder), {
    ...options,
    signal: controller.signal,
    // Each transaction looks the table up once.
    get table() {
      if (++begun === 2) controller.abort();
      return options.table;
    },
  });
}

/** The ways to bring a scan's folder into a table, for tests that must hold for all. */
export async function startLoaders({ url, query }) {
  await query(AWS_S3_STAND_IN);
  return {
    async load(table: string, folder: string, databaseUrl = url): Promise<void> {
      await loadObservations(observationsOf(await openScan(folder)), { databaseUrl, table: parseTableName(table) });
    },
    async changedOnly(table: string, folder: string, databaseUrl = url): Promise<void> {
      const options = { databaseUrl, table: parseTableName(table), changedOnly: true };
      await loadObservations(observationsOf(await openScan(folder)), options);
    },
    async script(table: string, folder: string): Promise<void> {
      await query('truncate aws_s3.objects');
      for (const path of readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.csv'))) {
        const uri = ['results', `scan/${path}`, 'us-east-1'];
        await query('insert into aws_s3.objects values ($1, $2)', [uri, readFileSync(join(folder, path))]);
      }
      const scan = Object.defineProperty(await openScan(folder), 'location', { value: 's3://results/scan/' });
      try {
        await query(await rdsScript(scan, parseTableName(table), 'us-east-1'));
      } catch (error) {
        await query('rollback');
        throw error;
      }
    },
  };
}
