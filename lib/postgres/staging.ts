import type pg from 'pg';
import { copyTextDigest, copyTextField, holdsNul } from '../support/csv.ts';
import { copyInto } from './database.ts';
import type { Observations, ObservedRow, ObservedRows } from './observations.ts';

export const STAGING = 'pg_temp.bucketsum_staging';

/** Joins a staged row to the row of its key in one of the tables. */
export const SAME_KEY = 'kept.bucket = staged.bucket and kept.key = staged.key';

export const CREATE_STAGING = `
  create temporary table ${STAGING} (
    observed_at timestamptz, bucket text collate "C", key text collate "C",
    sha256 bytea, size bigint, etag text, last_modified timestamptz, version_id text, reason text
  ) on commit drop`;

export interface StagingEvents {
  /** This is called when more rows have been sent or skipped. */
  onRows?(count: number): void;
  /** A digest was left out, because its key holds NUL. */
  onUnstorable?(bucket: string, key: string): void;
}

/** Formats the columns from `sha256` to `reason`. */
function valuesOf(row: ObservedRow): string {
  if (!('sha256' in row)) return `\\N,\\N,\\N,\\N,\\N,${copyTextField(row.reason)}`;
  const version = `${copyTextField(row.etag)},${copyTextField(row.lastModified)},${copyTextField(row.versionId)}`;
  return `${copyTextDigest(row.sha256)},${row.size},${version},\\N`;
}

function linesOf({ bucket, observedAt, rows }: ObservedRows, events: StagingEvents): string {
  const start = `${copyTextField(observedAt)},${copyTextField(bucket)}`;
  let text = '';
  for (const row of rows) {
    if (!holdsNul(row.key)) text += `${start},${copyTextField(row.key)},${valuesOf(row)}\n`;
    else if ('sha256' in row) events.onUnstorable?.(bucket, row.key);
  }
  events.onRows?.(rows.length);
  return text;
}

/** Streams the rows into a table that lasts as long as the transaction. */
export async function stage(client: pg.Client, batches: Observations['batches'], events: StagingEvents): Promise<void> {
  await client.query(CREATE_STAGING);
  async function* text(): AsyncIterable<string> {
    for await (const batch of batches) yield linesOf(batch, events);
  }
  await copyInto(client, STAGING, text());
  await client.query(`analyze ${STAGING}`);
}
