// Checks options at run time. JavaScript has no compiler to catch a misspelt one, and an ignored `dryRun` or `filter`
// would delete everything. Every function accepts the options of all the others, so that one object can be shared.
import { inspect } from 'node:util';
import type { Filter } from '../sources/filter.ts';
import { UsageError } from '../support/errors.ts';

type Rule = readonly [expected: string, holds: (value: unknown) => boolean];

const isObject = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !(Symbol.iterator in value);

const TEXT: Rule = ['a string', (value) => typeof value === 'string'];
const NUMBER: Rule = ['a number', (value) => typeof value === 'number' && !Number.isNaN(value)];
const FLAG: Rule = ['true or false', (value) => typeof value === 'boolean'];
const FUNCTION: Rule = ['a function', (value) => typeof value === 'function'];
const GLOBS: Rule = [
  "an array of globs, such as ['*.tmp']",
  (value) => Array.isArray(value) && value.every((glob) => typeof glob === 'string'),
];
const AGE: Rule = ["an age or a date as a string, such as '90d' or '2026-01-31'", TEXT[1]];

const FILTER_RULES: Record<keyof Filter, Rule> = {
  include: GLOBS,
  exclude: GLOBS,
  minSize: NUMBER,
  maxSize: NUMBER,
  olderThan: AGE,
  newerThan: AGE,
};

const RULES: Record<string, Rule> = {
  profile: TEXT,
  region: TEXT,
  endpointUrl: TEXT,
  requesterPays: FLAG,
  signRequest: FLAG,
  sse: ["'AES256' or 'aws:kms'", (value) => value === 'AES256' || value === 'aws:kms'],
  sseKmsKeyId: TEXT,
  concurrency: NUMBER,
  retries: NUMBER,
  latencyFactor: NUMBER,
  bandwidthFactor: NUMBER,
  client: ['an S3Client', (value) => isObject(value) && 'config' in value && 'middlewareStack' in value],
  signal: ['an AbortSignal', (value) => isObject(value) && 'aborted' in value],
  onProgress: FUNCTION,
  onWarning: FUNCTION,
  filter: [
    "an object, such as { include: ['*.tmp'] }",
    (value) => isObject(value) && !(value instanceof RegExp || value instanceof Date),
  ],
  pageSize: NUMBER,
  owner: FLAG,
  delimiter: TEXT,
  depth: NUMBER,
  includeInfrequentAccess: FLAG,
  ifUnchanged: FLAG,
  rate: NUMBER,
  dryRun: FLAG,
  skipExisting: FLAG,
  storageClass: TEXT,
  multipartThreshold: NUMBER,
  followSymlinks: FLAG,
  prefixA: TEXT,
  prefixB: TEXT,
  all: FLAG,
  listEncoding: TEXT,
  since: TEXT,
  onlyCandidates: FLAG,
  forceRead: FLAG,
  maxReadsPerSecond: NUMBER,
  reread: NUMBER,
  databaseUrl: TEXT,
  table: TEXT,
  changedOnly: FLAG,
};

function adviceForUnknown(name: string, rules: Record<string, Rule>): string {
  const plain = (text: string): string => text.toLowerCase().replace(/[-_]/g, '');
  const likeIn = (known: object): string | undefined => Object.keys(known).find((each) => plain(each) === plain(name));
  const [own, inFilter] = [likeIn(rules), likeIn(FILTER_RULES)];
  if (own) return `Did you mean ${own}?`;
  return inFilter ? `Write it as { filter: { ${inFilter}: … } }.` : `There are ${Object.keys(rules).join(', ')}.`;
}

function checkFields(given: object, rules: Record<string, Rule>, path: string): void {
  for (const [name, value] of Object.entries(given)) {
    const rule = Object.hasOwn(rules, name) ? rules[name] : undefined;
    if (!rule) throw new UsageError(`There is no option ${path}${name}. ${adviceForUnknown(name, rules)}`);
    // A null in a filter is a condition that went missing, and would choose more objects.
    const isAbsent = value === undefined || (value === null && rules !== FILTER_RULES);
    if (!isAbsent && !rule[1](value)) {
      // A database URL may hold a password.
      const shown = name === 'databaseUrl' ? `a value of type ${typeof value}` : inspect(value, { depth: 0 });
      throw new UsageError(`The option ${path}${name} must be ${rule[0]}, not ${shown}.`);
    }
  }
}

/** Refuses an option that no function knows, or whose value has the wrong type. */
export function checkOptions(options: unknown): void {
  if (!isObject(options) || options instanceof AbortSignal || options instanceof Promise) {
    throw new UsageError(`The options must be an object, not ${inspect(options, { depth: 0 })}.`);
  }
  checkFields(options, RULES, '');
  if ('filter' in options && isObject(options.filter)) checkFields(options.filter, FILTER_RULES, 'filter.');
}

/** Refuses options of other functions that this one lacks, where ignoring them would do more than the caller meant. */
export function refuseOptions(functionName: string, options: object, names: readonly ('dryRun' | 'filter')[]): void {
  const given = names.find((name) => Reflect.get(options, name));
  if (given) throw new UsageError(`${functionName} has no option ${given}. Leave it out.`);
}

/** An empty location would mean the current folder. */
export function checkLocation(location: unknown): string {
  if (typeof location === 'string' && location !== '') return location;
  const shown = location === '' ? 'an empty string' : `a value of type ${typeof location}`;
  throw new UsageError(`A scan's location must be a folder or s3://BUCKET/PREFIX, not ${shown}.`);
}
