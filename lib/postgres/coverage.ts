// A scan that covered a prefix says that every key under it was, at the scan's time, as the scan has it. So no older
// observation under that prefix may enter the tables, and older rows that the scan lacks must leave them.
//
// Under schema version 2, coverage also stands in for `observed_at`. A row that is older than the coverage above it was
// found unchanged by that scan, and counts as observed then.
import pg from 'pg';
import type { KeyRange } from '../keys/ranges.ts';
import { inRange, keyLiteral } from './key-range.ts';
import type { CoveredPrefix } from './observations.ts';
import { block } from './plpgsql.ts';
import { CHANGED_ONLY_VERSION, VERSION_COLUMN } from './schema.ts';
import { SAME_KEY, STAGING } from './staging.ts';
import type { MergeStep } from './steps.ts';
import type { Tables } from './tables.ts';

const literal = pg.escapeLiteral;

export type Bounds = Omit<KeyRange, 'prefix'>;

export const WHOLE_PREFIX: Bounds = { after: '' };

const RANGE_COLUMNS =
  'bucket text collate "C", prefix text collate "C", up_to text collate "C", observed_at timestamptz';

/**
 * A FROM item, `scanned`, with the covered prefixes and the parts of prefixes that unfinished loads have covered. Those
 * parts are read through JSON, because older tables lack their column.
 */
const scanned = ({ sql }: Tables): string => `(
      select bucket, prefix, null as up_to, observed_at from ${sql.coverage} union all
      select * from jsonb_to_recordset((select to_jsonb(notes) -> 'covered_ranges' from ${sql.schema} notes limit 1))
        as ranges (${RANGE_COLUMNS})) scanned`;

const covers = (row: string): string => `scanned.bucket = ${row}.bucket and starts_with(${row}.key, scanned.prefix)
    and (scanned.up_to is null or ${row}.key <= scanned.up_to)`;

const coverageConfirms = ({ sql }: Tables): string =>
  `(select max(${VERSION_COLUMN}) from ${sql.schema}) >= ${CHANGED_ONLY_VERSION}`;

/** The first condition saves the usual load, that of the newest scan, from comparing every key with every prefix. */
export const dropOutdated = (tables: Tables): string => `
  delete from ${STAGING} staged using ${scanned(tables)}
  where scanned.observed_at > (select min(observed_at) from ${STAGING})
    and scanned.observed_at > staged.observed_at and ${covers('staged')}`;

/** Where a staged row contradicts a scan of the very same time, the kept row gets that time, so that the tie shows. */
export function revealTies(tables: Tables): string {
  const renew = (table: string, column: string): string => `
  update ${table} kept set observed_at = staged.observed_at from ${STAGING} staged, ${scanned(tables)}
  where ${SAME_KEY} and kept.observed_at < staged.observed_at and kept.${column} is distinct from staged.${column}
    and scanned.observed_at = staged.observed_at and ${covers('staged')};`;
  return block(`
  if not ${coverageConfirms(tables)} then return; end if;
  if (select max(observed_at) from ${scanned(tables)}) >= (select min(observed_at) from ${STAGING}) then
  ${renew(tables.sql.objects, 'sha256')}${renew(tables.sql.tombstones, 'reason')}
  end if;`);
}

function olderThan({ bucket, prefix, observedAt }: CoveredPrefix, column: string, bounds: Bounds): string {
  return `bucket = ${literal(bucket)} and ${inRange(column, { prefix, ...bounds })} and observed_at < ${literal(observedAt)}`;
}

function removeWhere(tables: Tables, scan: CoveredPrefix, bounds: Bounds, condition: string): MergeStep[] {
  const remove = (table: string): string => `
  delete from ${table} kept where ${olderThan(scan, 'key', bounds)} and ${condition}
    and not exists (select from ${scanned(tables)}
      where ${coverageConfirms(tables)} and scanned.observed_at >= ${literal(scan.observedAt)} and ${covers('kept')})`;
  return [{ sql: remove(tables.sql.tombstones) }, { sql: remove(tables.sql.objects), countsAs: 'removed' }];
}

/** Removes what is older than the scan. Once all of its rows are renewed, those are the keys that it did not find. */
export function removeOlder(tables: Tables, scan: CoveredPrefix, bounds = WHOLE_PREFIX): MergeStep[] {
  return removeWhere(tables, scan, bounds, 'true');
}

/** Removes what is older than the scan and is not staged. This needs no row to be renewed. */
export function removeUnstaged(tables: Tables, scan: CoveredPrefix, bounds: Bounds): MergeStep[] {
  const isStaged = `${SAME_KEY} and ${inRange('staged.key', { prefix: scan.prefix, ...bounds })}`;
  return removeWhere(tables, scan, bounds, `not exists (select from ${STAGING} staged where ${isStaged})`);
}

/** Records that a scan covered the prefix, so that no older observation under it can enter the tables from now on. */
export function recordCoverage({ sql: { coverage } }: Tables, scan: CoveredPrefix): MergeStep[] {
  const values = [scan.bucket, scan.prefix, scan.observedAt].map(literal).join(', ');
  return [
    { sql: `delete from ${coverage} where ${olderThan(scan, 'prefix', WHOLE_PREFIX)}` },
    { sql: `insert into ${coverage} values (${values}) on conflict do nothing` },
  ];
}

/** Records that a scan is loaded from the start of its prefix up to a key, or without `upTo` that all of it is. */
export function recordCoveredRange(tables: Tables, scan: CoveredPrefix, upTo: string | undefined): MergeStep[] {
  const [bucket, prefix, observedAt] = [scan.bucket, scan.prefix, scan.observedAt].map(literal);
  const end = upTo === undefined ? undefined : keyLiteral(upTo);
  const isNeedless = `bucket = ${bucket} and starts_with(prefix, ${prefix}) and observed_at <= ${observedAt}`;
  const sql = `
  update ${tables.sql.schema} set covered_ranges = (select coalesce(jsonb_agg(ranges), '[]') from (
    select * from jsonb_to_recordset(covered_ranges) as earlier (${RANGE_COLUMNS})
    where not (${isNeedless}${end ? ` and up_to <= ${end}` : ''})
    ${end ? `union all select ${bucket}, ${prefix}, ${end}, ${observedAt}` : ''}) ranges)`;
  return end ? [{ sql }] : [{ sql }, ...recordCoverage(tables, scan)];
}
