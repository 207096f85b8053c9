import type pg from 'pg';
import { BEGIN } from '../database.ts';
import type { UserTable } from './user-table.ts';

/** A row that lacked its digest, and where it lay at the time. */
export interface PendingRow {
  readonly ctid: string;
  readonly key: string;
  readonly sha256: string;
}

/** Digests travel as a JSON object by key. That leaves no join, whose plan could turn quadratic. */
const digestOf = ({ key }: UserTable): string => `$1::jsonb ->> ${key}`;
const isPending = (table: UserTable): string =>
  `$1::jsonb ? ${table.key} and ${table.inBucket} and ${table.lacks(digestOf(table))}`;
const AT_PLACES = 'own.ctid = any($2::tid[])';
/** Partitions repeat each other's ctids. */
const ROW_ID = 'own.tableoid::text || own.ctid::text';

/**
 * Writes the digests in one transaction, and says how many rows changed. A row that another transaction holds is
 * passed over, since waiting with locks in hand would hold up the application or deadlock with it.
 * `by` is `place` to look where the rows lay, or `key` to search the table for rows that keep moving.
 */
export async function fillRows(
  client: pg.Client,
  table: UserTable,
  rows: readonly PendingRow[],
  by: 'place' | 'key',
): Promise<number> {
  const digests = JSON.stringify(Object.fromEntries(rows.map(({ key, sha256 }) => [key, sha256])));
  const placesOf = (some: readonly { ctid: string }[]): string[] => [...new Set(some.map(({ ctid }) => ctid))];
  // The planner takes neighbouring rows for random reads, and would rather scan a middling table for each batch.
  await client.query(`${BEGIN}; set local enable_seqscan = off`);
  const { rows: locked } = await client.query<{ ctid: string; id: string }>(
    `select own.ctid, ${ROW_ID} as id from ${table.name} own
     where ${by === 'place' ? AT_PLACES : 'true'} and ${isPending(table)} for no key update skip locked`,
    by === 'place' ? [digests, placesOf(rows)] : [digests],
  );
  // A trigger may put the old value back, and the row still counts as updated.
  const { rows: updated } = await client.query<{ lacks: boolean }>(
    `update ${table.name} own set ${table.sha256Column} = ${table.storedAs(digestOf(table))}
     where ${AT_PLACES} and ${ROW_ID} = any($3::text[]) returning ${table.lacks(digestOf(table))} as lacks`,
    [digests, placesOf(locked), locked.map(({ id }) => id)],
  );
  await client.query('commit');
  return updated.filter(({ lacks }) => !lacks).length;
}
