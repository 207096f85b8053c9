// A plan is JSON Lines: a header, then one line for each object to remove. Every later release must read this.

import * as z from 'zod';
import { referenceSchema } from '../../../postgres/references/reference.ts';
import { isS3Uri } from '../../../s3/s3-uri.ts';
import { parseJson } from '../../../support/decode.ts';
import { UsageError } from '../../../support/errors.ts';
import { printable } from '../../../support/format.ts';
import { isValidKey } from '../../delete/target.ts';

export const PLAN_FORMAT = 'bucketsum-prune-plan';
export const UNDO_FORMAT = 'bucketsum-prune-undo';
const PLAN_VERSION = 2;

const plainHeaderSchema = z.strictObject({
  format: z.literal(PLAN_FORMAT),
  formatVersion: z.literal(1),
  createdAt: z.string(),
  keep: z.string(),
  keepPrefixes: z.array(z.string().min(1)),
  scans: z.array(z.strictObject({ location: z.string().min(1), finishedAt: z.string() })),
});

// Only a plan with references has version 2, so that a release that cannot protect their rows refuses it.
const referencesHeaderSchema = plainHeaderSchema.extend({
  formatVersion: z.literal(2),
  /** The buckets of the scans. */
  buckets: z.array(z.string().min(1)),
  references: z.array(referenceSchema).min(1),
});

const headerSchema = z.discriminatedUnion('formatVersion', [plainHeaderSchema, referencesHeaderSchema]);

const copySchema = z.strictObject({
  bucket: z.string().regex(/^[\w.-]+$|^arn:[\w:./-]+$/, 'not a bucket name'),
  key: z.string().refine(isValidKey, 'not a key'),
  etag: z.string().regex(/^[ -~]+$/, 'not an ETag'),
  versionId: z.string().min(1).optional(),
});

// The schema is strict, because a field that someone added, such as "skip", must not be silently ignored.
export const removalSchema = z.strictObject({
  remove: copySchema,
  keep: copySchema,
  size: z.int().positive(),
  sha256: z.string().regex(/^[0-9a-f]{64}$/, 'not 64 lower-case hex digits'),
});

export type PlanHeader = z.infer<typeof headerSchema>;
export type ReferencesHeader = z.infer<typeof referencesHeaderSchema>;
export type Copy = z.infer<typeof copySchema>;
export type Removal = z.infer<typeof removalSchema>;

export interface PlanLine extends Removal {
  /** The line's number in the file, counted from 1. */
  readonly line: number;
}

export function removalOf({ remove, keep, size, sha256 }: Removal): Removal {
  return { remove, keep, size, sha256 };
}

/** Characters that would hide or reorder text in an editor are written as escapes. */
export function jsonLine(value: object): string {
  return `${printable(JSON.stringify(value))}\n`;
}

export function faultAt(path: string, line: number, fault: string): UsageError {
  return new UsageError(`${path}, line ${line}: ${fault} Nothing was deleted.`);
}

function checked<T>(schema: z.ZodType<T>, value: unknown, path: string, line: number): T {
  const { data, error } = schema.safeParse(value);
  if (data) return data;
  const [issue] = error?.issues ?? [];
  const fault = value === undefined ? 'This is not JSON' : `${issue?.path.join('.') || 'This line'}: ${issue?.message}`;
  throw faultAt(path, line, `${fault}. Correct the line, or make the plan again.`);
}

export function parseHeader(text: string, path: string, line: number): PlanHeader {
  const value = parseJson(text) as { type?: unknown; format?: unknown; formatVersion?: unknown } | undefined;
  if (value?.type === UNDO_FORMAT) throw faultAt(path, line, 'This is an undo file. Name the plan that it belongs to.');
  if (value?.format !== PLAN_FORMAT) {
    throw faultAt(path, line, 'This is not the header that "bucketsum prune plan" writes, which must come first.');
  }
  if (typeof value.formatVersion === 'number' && value.formatVersion > PLAN_VERSION) {
    throw faultAt(path, line, `The plan has the newer format version ${value.formatVersion}. Upgrade bucketsum.`);
  }
  return checked(headerSchema, value, path, line);
}

export function parseRemoval(text: string, path: string, line: number): PlanLine {
  return { line, ...checked(removalSchema, parseJson(text), path, line) };
}

/** A prefix is literal. It holds in every bucket, unless it is written as `s3://BUCKET/PREFIX`. */
export function isUnder(prefix: string, bucket: string, key: string): boolean {
  if (key.startsWith(prefix)) return true;
  if (!isS3Uri(prefix)) return false;
  const path = prefix.slice('s3://'.length);
  return `${bucket}/${key}`.startsWith(path.includes('/') ? path : `${path}/`);
}
