// Merges staged rows so that each key ends at its newest observation, whatever the order of the loads. A key with a
// digest is in the objects table, and one without is in the tombstones table. It is in neither if a newer scan covered
// it and did not find it. At equal times, a tombstone wins over a digest, and a greater digest over a lesser one.

import { holdsNul } from '../support/csv.ts';
import {
  type Bounds,
  dropOutdated,
  recordCoverage,
  removeOlder,
  removeUnstaged,
  revealTies,
  WHOLE_PREFIX,
} from './coverage.ts';
import { checkEndpoint } from './endpoints.ts';
import type { CoveredPrefix, Scope } from './observations.ts';
import { protectReferringRows, restoreOwnValues, setAsideOwnValues } from './own-columns.ts';
import { OBJECT_COLUMNS } from './schema.ts';
import { SAME_KEY, STAGING } from './staging.ts';
import type { MergeStep } from './steps.ts';
import type { Tables } from './tables.ts';

type Names = Tables['sql'];

const writeTombstones = ({ objects, tombstones }: Names): string => `
  insert into ${tombstones} as kept (bucket, key, reason, observed_at)
  select distinct on (bucket, key) bucket, key, reason, observed_at from ${STAGING} staged
  where sha256 is null
    and not exists (select from ${objects} kept where ${SAME_KEY} and kept.observed_at > staged.observed_at)
  order by bucket, key, observed_at desc, reason desc
  on conflict (bucket, key) do update set reason = excluded.reason, observed_at = excluded.observed_at
  where (excluded.observed_at, excluded.reason) > (kept.observed_at, kept.reason)`;

/** A row stays if the same load also brings a later digest, which has by now removed the tombstone. */
const removeTombstoned = ({ objects, tombstones }: Names): string => `
  delete from ${objects} kept using ${STAGING} staged
  where ${SAME_KEY} and staged.sha256 is null and kept.observed_at <= staged.observed_at
    and exists (select from ${tombstones} kept where ${SAME_KEY})`;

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

const removeOutdatedTombstones = ({ tombstones }: Names): string => `
  delete from ${tombstones} kept using ${STAGING} staged
  where ${SAME_KEY} and staged.sha256 is not null and kept.observed_at < staged.observed_at`;

/** An upsert would lock even the rows that it leaves as they are, and that writes to every page. */
const dropUnchanged = ({ objects, tombstones }: Names): string => `
  delete from ${STAGING} staged using ${objects} kept
  where ${SAME_KEY} and kept.sha256 = staged.sha256 and (kept.size, kept.etag, kept.last_modified, kept.version_id)
    is not distinct from (staged.size, staged.etag, staged.last_modified, staged.version_id);
  delete from ${STAGING} staged using ${tombstones} kept where ${SAME_KEY} and kept.reason = staged.reason;
  analyze ${STAGING}`;

function writeSteps(tables: Tables): MergeStep[] {
  const names = tables.sql;
  return [
    { sql: revealTies(tables) },
    { sql: writeTombstones(names) },
    { sql: restoreOwnValues(tables) },
    { sql: removeOutdatedTombstones(names) },
    { sql: protectReferringRows(tables) },
    { sql: setAsideOwnValues(tables) },
    { sql: removeTombstoned(names), countsAs: 'removed' },
    { sql: writeObjects(names), countsAs: 'written' },
  ];
}

export interface MergeOptions {
  /** Leaves unchanged rows alone. Every staged row must then be of the covering scan, and `allowChangedOnly` true. */
  readonly changedOnly?: boolean;
  /** The part of the covered prefixes that is staged. */
  readonly bounds?: Bounds;
}

/** The statements that make the tables agree with the staged rows. The same transaction must record the coverage. */
export function rowSteps(tables: Tables, covered: readonly CoveredPrefix[], options: MergeOptions = {}): MergeStep[] {
  const { changedOnly, bounds = WHOLE_PREFIX } = options;
  const outdated = { sql: dropOutdated(tables) };
  if (!changedOnly)
    return [outdated, ...writeSteps(tables), ...covered.flatMap((scan) => removeOlder(tables, scan, bounds))];
  return [
    outdated,
    // Without an index, each prefix would read all the staged rows.
    ...(covered.length > 1 ? [{ sql: `create index on ${STAGING} (key)` }] : []),
    ...covered.flatMap((scan) => removeUnstaged(tables, scan, bounds)),
    { sql: dropUnchanged(tables.sql) },
    ...writeSteps(tables),
  ];
}

const storable = (covered: Scope['covered']): CoveredPrefix[] => covered.filter(({ prefix }) => !holdsNul(prefix));

/** The statements that record which prefixes a load has covered. */
export function coverageSteps(tables: Tables, covered: Scope['covered']): MergeStep[] {
  return storable(covered).flatMap((scan) => recordCoverage(tables, scan));
}

/** The statements that bring all the staged rows of one load into the tables. */
export function mergeSteps(tables: Tables, { covered, origin }: Scope, changedOnly = false): MergeStep[] {
  return [
    ...(origin ? [{ sql: checkEndpoint(tables, origin, covered) }] : []),
    ...rowSteps(tables, storable(covered), { changedOnly }),
    ...coverageSteps(tables, covered),
  ];
}
