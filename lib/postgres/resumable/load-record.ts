// A load's progress is a row in the database, which each transaction updates along with the rows that it loads. So no
// range is skipped or counted twice, however many attempts run or die, and readers can tell that a load is under way.
import type pg from 'pg';
import type { Scan } from '../../scan/open-scan.ts';
import { UsageError } from '../../support/errors.ts';
import type { Likeness } from '../endpoints.ts';
import type { MergeCounts } from '../steps.ts';
import type { Tables } from '../tables.ts';

/** Where the next transaction starts. */
export type Position =
  | { readonly phase: 'starting' }
  | { readonly phase: 'comparing'; readonly start: string; readonly likeness: Likeness }
  | { readonly phase: 'replacing'; readonly start: string }
  | { readonly phase: 'merging'; readonly start: string }
  | { readonly phase: 'removing'; readonly prefixesDone: number; readonly after: string }
  | { readonly phase: 'finished' };

export interface Progress extends MergeCounts {
  readonly position: Position;
}

const NOT_STARTED: Progress = { position: { phase: 'starting' }, written: 0, removed: 0 };

const definition = ({ loads }: Tables): string => `
  create table ${loads} (
    scan text not null,
    bucket text collate "C" not null,
    observed_at timestamptz not null,
    requested_at timestamptz not null,
    finished_at timestamptz,
    loaded_table regclass not null,
    bucketsum_progress jsonb not null,
    primary key (scan, observed_at)
  )`;

/** The row of one scan in the table of loads. Use it only while holding the tables' lock. */
export class LoadRecord {
  readonly #client: pg.Client;
  readonly #tables: Tables;
  readonly #scan: Scan;
  readonly #requestedAt: string;

  constructor(client: pg.Client, tables: Tables, scan: Scan, requestedAt: string) {
    this.#client = client;
    this.#tables = tables;
    this.#scan = scan;
    this.#requestedAt = requestedAt;
  }

  /** An unfinished load goes on. A finished one starts again for a later request, as rows may have been deleted since. */
  async read(): Promise<Progress> {
    const { loads, sql } = this.#tables;
    await this.#prepareTable();
    // Progress that was made on a table which has been dropped says nothing about its successor.
    await this.#client.query(`delete from ${loads} where loaded_table <> $1::regclass`, [sql.objects]);
    const { rows } = await this.#client.query<{ bucketsum_progress: Progress }>(
      `select bucketsum_progress from ${loads}
       where scan = $1 and observed_at = $2 and (finished_at is null or requested_at >= $3)`,
      [this.#scan.location, this.#scan.manifest.listingStartedAt, this.#requestedAt],
    );
    return rows[0]?.bucketsum_progress ?? NOT_STARTED;
  }

  async write(progress: Progress): Promise<void> {
    const { location, manifest } = this.#scan;
    const { loads, sql } = this.#tables;
    const finished = progress.position.phase === 'finished';
    await this.#client.query(
      `insert into ${loads} as kept (scan, bucket, observed_at, requested_at, finished_at, loaded_table, bucketsum_progress)
       values ($1, $2, $3, $4, case when $5 then clock_timestamp() end, $6::regclass, $7)
       on conflict (scan, observed_at) do update set requested_at = greatest(kept.requested_at, excluded.requested_at),
         finished_at = excluded.finished_at, bucketsum_progress = excluded.bucketsum_progress`,
      [location, manifest.bucket, manifest.listingStartedAt, this.#requestedAt, finished, sql.objects, progress],
    );
  }

  async #prepareTable(): Promise<void> {
    const { loads } = this.#tables;
    const { rows } = await this.#client.query<{ attname: string }>(
      'select attname from pg_attribute where attrelid = to_regclass($1)',
      [loads],
    );
    if (rows.length === 0) await this.#client.query(definition(this.#tables));
    else if (!rows.some(({ attname }) => attname === 'bucketsum_progress')) {
      throw new UsageError(`${loads} exists, and bucketsum did not create it. Rename it, or load into another schema.`);
    }
  }
}
