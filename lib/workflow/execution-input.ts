import * as z from 'zod/mini';
import { MAX_KEY_BYTES } from '../s3/limits.ts';
import { UsageError } from '../support/errors.ts';
import { LATEST } from './latest-scan.ts';

const prefix = z.string().check(z.refine((text) => text.isWellFormed() && Buffer.byteLength(text) <= MAX_KEY_BYTES));

const flag = [z.optional(z.boolean()), 'true or false', 'true'] as const;
const text = z.optional(z.string().check(z.minLength(1)));
const s3Uri = z.optional(z.string().check(z.regex(/^s3:\/\/[^/]+\/./)));
const scanId = z.string().check(z.regex(/^[A-Za-z0-9][\w.-]{0,127}$/));

export function isScanId(text: string): boolean {
  return scanId.safeParse(text).success;
}

/** Each field has a schema, and a description and an example for its error message. */
const FIELDS = {
  bucket: [z.string().check(z.minLength(1)), 'the name of a bucket that the stack may scan', '"my-bucket"'],
  prefixes: [z.optional(z.array(prefix).check(z.minLength(1))), 'a list of one or more key prefixes', '["photos/"]'],
  scanId: [
    z.optional(scanId.check(z.refine((id) => id !== LATEST))),
    `up to 128 letters, digits, dots, dashes and underscores, starting with a letter or a digit, and not "${LATEST}"`,
    '"photos-2027-01"',
  ],
  keys: [s3Uri, 'the s3:// URI of a key file', '"s3://my-results/inputs/keys.csv"'],
  keysFormat: [text, "the key file's format", '"csv"'],
  keysColumn: [text, "the name or number of the key file's column of keys", '"s3_key"'],
  keysSeparator: [text, "what separates the key file's columns", '";"'],
  keysEncoding: [text, "the key file's encoding", '"windows-1252"'],
  inventory: [
    s3Uri,
    "the s3:// URI of an inventory's manifest",
    '"s3://reports/photos/daily/2027-01-03T01-00Z/manifest.json"',
  ],
  since: [z.optional(scanId), `the id of a complete scan, or "${LATEST}"`, `"${LATEST}"`],
  reread: [z.optional(z.number().check(z.positive(), z.lte(100))), 'a percentage above 0 and up to 100', '10'],
  onlyCandidates: flag,
  maxCostUsd: [z.optional(z.number().check(z.nonnegative())), 'a number of US dollars', '25'],
  forceRead: flag,
  includeInfrequentAccess: flag,
  allowCrossRegion: flag,
  requesterPays: flag,
  exclusive: flag,
  scheduledAt: [z.optional(z.iso.datetime()), 'a time in UTC', '"2027-01-03T02:00:00Z"'],
} as const;

type Field = keyof typeof FIELDS;
export const INPUT_FIELDS = Object.keys(FIELDS);

export type ExecutionInput = { readonly [F in Field]: z.infer<(typeof FIELDS)[F][0]> };

function faultIn(name: string, value: unknown): string[] {
  if (!Object.hasOwn(FIELDS, name))
    return [`"${name}" is not an input field. The fields are ${INPUT_FIELDS.join(', ')}.`];
  const [schema, meaning, example] = FIELDS[name as Field];
  if (schema.safeParse(value).success) return [];
  const given = value === undefined ? 'is missing' : `is ${JSON.stringify(value).slice(0, 100)}`;
  return [`"${name}" ${given}, but must be ${meaning}, such as "${name}": ${example}.`];
}

/** Throws one error that names every wrong field. */
export function parseExecutionInput(input: unknown, buckets: readonly string[]): ExecutionInput {
  const isObject = typeof input === 'object' && input !== null && !Array.isArray(input);
  const fields: Record<string, unknown> = { bucket: undefined, ...(isObject && input) };
  const faults = isObject ? Object.entries(fields).flatMap((field) => faultIn(...field)) : ['It is not a JSON object.'];
  if (typeof fields.bucket === 'string' && fields.bucket && !buckets.includes(fields.bucket)) {
    faults.push(
      `"bucket" is "${fields.bucket}", but the stack may only scan ${buckets.join(', ')}. Deploy it with that bucket in "buckets".`,
    );
  }
  if (fields.keys && fields.inventory) faults.push('"keys" and "inventory" are two sources. Give one.');
  if (fields.reread && !fields.since) faults.push(`"reread" needs an earlier scan, such as "since": "${LATEST}".`);
  if (faults.length === 0) return fields as ExecutionInput;
  const example = JSON.stringify({ bucket: buckets[0] });
  throw new UsageError(`The execution input is wrong. ${faults.join(' ')} The simplest input is ${example}.`);
}
