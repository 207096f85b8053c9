import { z } from 'zod';
import { BucketsumError } from '../../lib/support/errors.ts';
import { PUBLISH_RESOURCE } from '../sns/topics.ts';
import { parseStrictly } from '../template/resources.ts';

const path = z.string().startsWith('$');
const template = z.record(z.string(), z.unknown());
const errors = z.array(z.string()).min(1);
const language = { Comment: z.string().optional(), QueryLanguage: z.literal('JSONPath').optional() };
const filters = { ...language, InputPath: path.nullish(), OutputPath: path.nullish() };
const onward = { Next: z.string().optional(), End: z.literal(true).optional() };
const resultPath = z
  .string()
  .regex(/^\$(\.\w+)*$/)
  .nullish();

const retrier = z.strictObject({
  ErrorEquals: errors,
  IntervalSeconds: z.int().min(1).default(1),
  MaxAttempts: z.int().min(0).default(3),
  BackoffRate: z.number().min(1).default(2),
  MaxDelaySeconds: z.int().min(1).optional(),
  JitterStrategy: z.enum(['FULL', 'NONE']).optional(),
});
const work = {
  ...filters,
  ...onward,
  ResultSelector: template.optional(),
  ResultPath: resultPath,
  Retry: z.array(retrier).default([]),
  Catch: z.array(z.strictObject({ ErrorEquals: errors, Next: z.string(), ResultPath: resultPath })).default([]),
};

const COMPARISON =
  /^((String|Numeric|Timestamp)(Equals|(Less|Greater)Than(Equals)?)(Path)?|BooleanEquals(Path)?|StringMatches|Is(Null|Present|Numeric|String|Boolean|Timestamp))$/;

function isRule(rule: unknown): boolean {
  return Object.entries(rule ?? {}).every(([field, value]) => {
    if (field === 'And' || field === 'Or') return Array.isArray(value) && value.every(isRule);
    return field === 'Not' ? isRule(value) : ['Variable', 'Next', 'Comment'].includes(field) || COMPARISON.test(field);
  });
}

function s3Parameters(...fields: string[]): z.ZodType<Record<string, string>> {
  const names = fields.flatMap((field) => [field, `${field}.$`]);
  return z.record(
    z.string().refine((name) => names.includes(name)),
    z.string(),
  );
}

const task = z.strictObject({
  Type: z.literal('Task'),
  ...work,
  Resource: z.union([z.string().regex(/^arn:aws:lambda:.*:function:/), z.literal(PUBLISH_RESOURCE)]),
  Parameters: template.optional(),
  TimeoutSeconds: z.int().min(1).optional(),
});
const choice = z.strictObject({
  Type: z.literal('Choice'),
  ...filters,
  Choices: z.array(z.looseObject({ Next: z.string() }).refine(isRule, 'Unrecognized key in a rule')).min(1),
  Default: z.string().optional(),
});
const simpleStates = [
  task,
  choice,
  z.strictObject({
    Type: z.literal('Pass'),
    ...filters,
    ...onward,
    Parameters: template.optional(),
    Result: z.unknown().optional(),
    ResultPath: resultPath,
  }),
  z.strictObject({
    Type: z.literal('Wait'),
    ...filters,
    ...onward,
    Seconds: z.int().min(0).optional(),
    SecondsPath: path.optional(),
  }),
  z.strictObject({ Type: z.literal('Succeed'), ...filters }),
  z.strictObject({
    Type: z.literal('Fail'),
    ...language,
    Error: z.string().optional(),
    ErrorPath: z.string().optional(),
    Cause: z.string().optional(),
    CausePath: z.string().optional(),
  }),
] as const;

const distributedMap = z.strictObject({
  Type: z.literal('Map'),
  ...work,
  Label: z.string().max(40).optional(),
  ItemProcessor: z.strictObject({
    ProcessorConfig: z.strictObject({ Mode: z.literal('DISTRIBUTED'), ExecutionType: z.literal('STANDARD') }),
    StartAt: z.string(),
    States: z.record(z.string(), z.discriminatedUnion('Type', simpleStates)),
  }),
  ItemReader: z.strictObject({
    Resource: z.literal('arn:aws:states:::s3:getObject'),
    ReaderConfig: z.strictObject({ InputType: z.literal('JSON') }),
    Parameters: s3Parameters('Bucket', 'Key'),
  }),
  ItemSelector: template.optional(),
  MaxConcurrency: z.int().min(0).optional(),
  MaxConcurrencyPath: path.optional(),
  ToleratedFailureCount: z.int().min(0).optional(),
  ToleratedFailurePercentage: z.number().min(0).max(100).optional(),
  ResultWriter: z
    .strictObject({
      Resource: z.literal('arn:aws:states:::s3:putObject'),
      Parameters: s3Parameters('Bucket', 'Prefix'),
    })
    .optional(),
});

const state = z.discriminatedUnion('Type', [...simpleStates, distributedMap]);
const definition = z.strictObject({
  ...language,
  StartAt: z.string(),
  States: z.record(z.string(), state),
  TimeoutSeconds: z.int().min(1).optional(),
});

export type State = z.output<typeof state>;
export type TaskState = z.output<typeof task>;
export type ChoiceState = z.output<typeof choice>;
export type MapState = z.output<typeof distributedMap>;
export type Retrier = z.output<typeof retrier>;
export type Definition = z.output<typeof definition>;

/** Accepts exactly the part of the States Language that is emulated. */
export function parseDefinition(json: string, what: string): Definition {
  if (Buffer.byteLength(json) > 1024 * 1024) throw new BucketsumError(`The definition of ${what} is over 1 MiB.`);
  return parseStrictly(definition, JSON.parse(json), `the definition of ${what}`);
}
