import pg from 'pg';
import type { KeyRange } from '../keys/ranges.ts';

const literal = pg.escapeLiteral;

/** No stored key holds NUL, so a bound that does is equal to its part before the NUL. */
export const keyLiteral = (key: string): string => literal(key.replace(/\0.*/s, ''));

/** An SQL condition that holds if `column` lies in the key range. */
export function inRange(column: string, { prefix, after, upTo }: KeyRange): string {
  // LIKE can use the primary key on every version; starts_with cannot.
  return [
    `${column} like ${literal(`${prefix.replace(/[\\%_]/g, '\\$&')}%`)}`,
    ...(after === '' ? [] : [`${column} > ${keyLiteral(after)}`]),
    ...(upTo === undefined ? [] : [`${column} <= ${keyLiteral(upTo)}`]),
  ].join(' and ');
}
