import { z } from 'zod';

export type Test = (value: unknown) => boolean;

const texts = z.union([z.string().transform((one) => [one]), z.array(z.string()).min(1)]);
const beginsWith = z.strictObject({ prefix: texts });

function hasPrefix(value: unknown, prefixes: readonly string[]): boolean {
  return typeof value === 'string' && prefixes.some((prefix) => value.startsWith(prefix));
}

/** The operators that the stack uses. Any other is refused. None of them matches a field that is absent. */
const operator = z.union([
  z.string().transform(
    (wanted): Test =>
      (value) =>
        value === wanted,
  ),
  z.strictObject({ prefix: z.string() }).transform(
    ({ prefix }): Test =>
      (value) =>
        hasPrefix(value, [prefix]),
  ),
  z.strictObject({ 'anything-but': z.union([texts, beginsWith]) }).transform(({ 'anything-but': but }): Test => {
    return (value) =>
      typeof value === 'string' && !(Array.isArray(but) ? but.includes(value) : hasPrefix(value, but.prefix));
  }),
]);

const leaf = z
  .array(operator)
  .min(1)
  .transform(
    (tests): Test =>
      (value) =>
        [value].flat().some((one) => tests.some((test) => test(one))),
  );

function fieldOf(value: unknown, name: string): unknown {
  return typeof value === 'object' && value !== null ? Reflect.get(value, name) : undefined;
}

/** Parses an event pattern into its test. */
export const eventPattern: z.ZodType<Test> = z.lazy(() =>
  z
    .object({ $or: z.array(eventPattern).min(2).optional() })
    .catchall(z.union([leaf, eventPattern]))
    .refine((fields) => Object.keys(fields).length > 0, 'A pattern may not be empty')
    .transform(
      ({ $or, ...fields }): Test =>
        (value) =>
          ($or?.some((test) => test(value)) ?? true) &&
          Object.entries(fields).every(([name, test]) => test(fieldOf(value, name))),
    ),
);
