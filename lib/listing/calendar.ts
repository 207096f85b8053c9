import type { Bytes } from './key-bytes.ts';

const YEAR = String.raw`(?<![0-9a-f])20[0-4]\d\D{0,7}`;
const MONTH = String.raw`(?:0[1-9]|1[0-2])\D{0,5}`;
const DAY = String.raw`[0-3]\d\D{0,6}`;
const LONGEST_DATE = 32;

const RULES: readonly (readonly [before: RegExp, digits: readonly number[]])[] = (
  [
    [YEAR, '01'],
    [`${YEAR}0`, '123456789'],
    [`${YEAR}1`, '012'],
    [YEAR + MONTH, '0123'],
    [`${YEAR}${MONTH}0`, '123456789'],
    [`${YEAR}${MONTH}3`, '01'],
    [YEAR + MONTH + DAY, '012'],
    [`${YEAR}${MONTH}${DAY}2`, '0123'],
  ] as const
).map(([before, digits]) => [new RegExp(`${before}$`), [...Buffer.from(digits)]]);

/** The bytes that can continue a month, day or hour, however the date is punctuated. */
export function dateDigitsAfter(prefix: Bytes): readonly number[] | undefined {
  const tail = prefix.slice(-LONGEST_DATE);
  return tail.includes('20') ? RULES.find(([before]) => before.test(tail))?.[1] : undefined;
}
