import pg from 'pg';
import { UsageError } from '../support/errors.ts';
import type { TableName } from './table-name.ts';

const SUFFIXES = {
  objects: '',
  tombstones: '_tombstones',
  coverage: '_coverage',
  duplicates: '_duplicates',
  schema: '_schema',
} as const;

export type Relation = keyof typeof SUFFIXES;

/** PostgreSQL would silently cut a longer name, so that two of them could become one. */
const MAX_IDENTIFIER_BYTES = 63;
const MAX_NAME_BYTES = MAX_IDENTIFIER_BYTES - Math.max(...Object.values(SUFFIXES).map(({ length }) => length));

/** The table of objects and the relations that go with it, all in one schema. */
export class Tables {
  readonly #schema: string;
  readonly #name: string;

  private constructor(schema: string, name: string) {
    this.#schema = schema;
    this.#name = name;
  }

  /** Finds a name's schema as a query would, or else as CREATE TABLE would. */
  static async locate(client: pg.Client, { schema, name }: TableName): Promise<Tables> {
    if (Buffer.byteLength(name) > MAX_NAME_BYTES) {
      throw new UsageError(`The table name "${name}" is too long. Choose one of at most ${MAX_NAME_BYTES} bytes.`);
    }
    const { rows } = await client.query<{ nspname: string }>(
      `select nspname from pg_namespace where nspname = coalesce(
         $1::name,
         (select nspname from pg_class join pg_namespace n on n.oid = relnamespace where pg_class.oid = to_regclass($2)),
         current_schema())`,
      [schema, pg.escapeIdentifier(name)],
    );
    if (rows[0]) return new Tables(rows[0].nspname, name);
    const missing = schema === undefined ? 'on the search path' : `"${schema}"`;
    throw new UsageError(`The database has no schema ${missing}. Create it, or name another with --table.`);
  }

  /** For people. */
  label(relation: Relation = 'objects'): string {
    return `${this.#schema}.${this.#name}${SUFFIXES[relation]}`;
  }

  /** Every name, qualified and quoted. */
  get sql(): Record<Relation, string> {
    const quoted = Object.entries(SUFFIXES).map(([relation, suffix]) => [
      relation,
      `${pg.escapeIdentifier(this.#schema)}.${pg.escapeIdentifier(this.#name + suffix)}`,
    ]);
    return Object.fromEntries(quoted);
  }

  /** The columns of each relation that exists. */
  async describe(client: pg.Client): Promise<Map<Relation, string[]>> {
    const { rows } = await client.query<{ relation: Relation; columns: string[] }>(
      `select relation, array(select attname::text from pg_attribute where attrelid = c.oid) as columns
       from unnest($3::text[], $4::text[]) as wanted (relation, suffix)
       join pg_class c on relname = $2 || suffix
       join pg_namespace n on n.oid = relnamespace and nspname = $1`,
      [this.#schema, this.#name, Object.keys(SUFFIXES), Object.values(SUFFIXES)],
    );
    return new Map(rows.map(({ relation, columns }) => [relation, columns]));
  }

  /** Keeps other loads of these tables out until the transaction ends. Readers are not held up. */
  async lock(client: pg.Client, onWait: () => void): Promise<void> {
    // Every release must derive the same number from the name.
    const id = `('x' || left(encode(sha256(convert_to('bucketsum ' || $1, 'UTF8')), 'hex'), 16))::bit(64)::bigint`;
    const { rows } = await client.query(`select pg_try_advisory_xact_lock(${id}) as locked`, [this.sql.objects]);
    if (rows[0].locked) return;
    onWait();
    await client.query(`select pg_advisory_xact_lock(${id})`, [this.sql.objects]);
  }
}
