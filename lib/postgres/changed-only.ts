// Lets a scan that covered its prefixes leave unchanged rows alone. coverage.ts says why the results stay the same.
import pg from 'pg';
import { removeOlder } from './coverage.ts';
import type { CoveredPrefix } from './observations.ts';
import { block, concat, hasColumn, notifyUser } from './plpgsql.ts';
import { addCoveredRanges, CHANGED_ONLY_VERSION, schemaVersionOf, VERSION_COLUMN } from './schema.ts';
import { runSteps } from './steps.ts';
import type { Tables } from './tables.ts';

/** An earlier release would take a row that was left alone for a deleted key. The new version makes it refuse the table. */
function upgrade(tables: Tables): string {
  const { schema } = tables.sql;
  const notice = concat`Every row is written, because this role cannot bring ${pg.escapeLiteral(tables.label())} to schema version 2 (${'sqlerrm'}). Have the table's owner load a scan with --changed-only once.`;
  return block(`
  if not ${hasColumn(schema, 'covered_ranges')} then ${addCoveredRanges(tables)}; end if;
  update ${schema} set ${VERSION_COLUMN} = ${CHANGED_ONLY_VERSION};
exception when insufficient_privilege then ${notifyUser(notice)};`);
}

/** Whether rows may have been left alone, so that they are older than the scans that confirmed them. */
export async function hasChangedOnlyVersion(client: pg.Client, tables: Tables): Promise<boolean> {
  return (await schemaVersionOf(client, tables)) >= CHANGED_ONLY_VERSION;
}

/** Returns false if the role may not upgrade the tables. The load must then renew every row. */
export async function allowChangedOnly(client: pg.Client, tables: Tables): Promise<boolean> {
  if (await hasChangedOnlyVersion(client, tables)) return true;
  // A load in ranges may have stopped before it removed the keys that its scan lacks. They would pass for confirmed.
  const { rows } = await client.query<CoveredPrefix>(
    `select bucket, prefix, to_json(observed_at) as "observedAt" from ${tables.sql.coverage}`,
  );
  for (const scan of rows) await runSteps(client, removeOlder(tables, scan));
  await client.query(upgrade(tables));
  return hasChangedOnlyVersion(client, tables);
}
