import * as z from 'zod';
import { UsageError } from '../../support/errors.ts';
import { valueOfKey } from '../key-mapping.ts';
import { IDENTIFIER, parseTableName } from '../table-name.ts';

const QUALIFIED_TABLE = String.raw`(?:${IDENTIFIER}\.)?${IDENTIFIER}`;
const TABLE_AND_COLUMN = new RegExp(String.raw`^(?<table>${QUALIFIED_TABLE})\.(?<column>${IDENTIFIER})(?=,|$)`, 'u');
const SETTINGS = { 'key-prefix': 'keyPrefix', 'url-prefix': 'urlPrefix', 'bucket-column': 'bucketColumn' } as const;

/** A column whose values name objects. Plans store it, so every later release must read this. Names are as in SQL. */
export const referenceSchema = z.strictObject({
  table: z.string().regex(new RegExp(`^${QUALIFIED_TABLE}$`, 'u'), 'not a table name'),
  column: z.string().min(1),
  keyPrefix: z.string().min(1).optional(),
  urlPrefix: z.string().min(1).optional(),
  bucketColumn: z.string().min(1).optional(),
});
export type Reference = z.infer<typeof referenceSchema>;

export interface ObjectPath {
  readonly bucket: string;
  readonly key: string;
}

/** Reads `TABLE.COLUMN[,key-prefix=P][,url-prefix=U][,bucket-column=C]`. A prefix may hold commas. */
export function parseReference(text: string): Reference {
  const refusal = (fault: string): UsageError => new UsageError(`--reference "${text}": ${fault}`);
  const found = TABLE_AND_COLUMN.exec(text);
  const { table, column } = found?.groups ?? {};
  if (!found || !table || !column) throw refusal('Begin with TABLE.COLUMN as in SQL, such as documents.s3_key.');
  const reference: Reference = { table, column };
  for (const setting of text
    .slice(found[0].length)
    .split(/^,|,(?= ?[\w-]+=)/)
    .slice(1)) {
    const [, name = setting, value] = /^ ?([\w-]+)=(.*)$/s.exec(setting) ?? [];
    if (!Object.hasOwn(SETTINGS, name)) {
      throw refusal(`"${name}" is not a setting. Use key-prefix=, url-prefix= or bucket-column=, or repeat the flag.`);
    }
    const field = SETTINGS[name as keyof typeof SETTINGS];
    if (!value || reference[field]) throw refusal(`Give ${name} one value.`);
    reference[field] = value;
  }
  return reference;
}

export function formatReference(reference: Reference): string {
  const settings = Object.entries(SETTINGS).filter(([, field]) => reference[field]);
  return [
    `${reference.table}.${reference.column}`,
    ...settings.map(([name, field]) => `${name}=${reference[field]}`),
  ].join(',');
}

/** Knows which objects a column can name. */
export interface Naming {
  readonly reference: Reference;
  /** This takes a bucket column, on which no other referring column of the table could depend. */
  readonly canChangeBucket: boolean;
  /** Returns the value that names the key, if the column can hold one. */
  valueFor(key: string): string | undefined;
}

/** Without the database, the column's type is not known, and only its prefixes limit what it can name. */
export function namingOf(reference: Reference, all: readonly Reference[]): Naming {
  const nameOf = ({ table }: Reference): string => parseTableName(table).name;
  const isShared = all.some((other) => nameOf(other) === nameOf(reference) && other.column !== reference.column);
  return {
    reference,
    canChangeBucket: reference.bucketColumn !== undefined && !isShared,
    valueFor: (key) => valueOfKey(reference, key) || undefined,
  };
}

/** Whether a row that names the copy could name the keeper instead. */
export function canRepoint(naming: Naming, copy: ObjectPath, keeper: ObjectPath): boolean {
  const isReachable = copy.bucket === keeper.bucket || naming.canChangeBucket;
  return isReachable && naming.valueFor(keeper.key) !== undefined;
}
