import { compareKeys } from '../../keys/order.ts';
import { type KeyRange, rangeHolds } from '../../keys/ranges.ts';
import { MAX_KEY_BYTES } from '../../s3/limits.ts';

/** A key's UTF-8 bytes, one per character. JavaScript's `<` orders such strings as S3 orders keys. */
export type Bytes = string;

/** Some stores reject these characters, or mangle them in XML. U+FFFD stands for invalid UTF-8. */
const UNSAFE_TAIL = /[\p{Cc}\p{Noncharacter_Code_Point}\ufeff\ufffd].*/su;
const FROM_PERCENT = /%.*/s;
const UNFINISHED_CHARACTER = /(?:[\xc2-\xdf]|[\xe0-\xef][\x80-\xbf]?|[\xf0-\xf4][\x80-\xbf]{0,2})$/;
const LOWEST_SECOND_BYTE: Record<Bytes, Bytes> = { '\xc2': '\xa0', '\xe0': '\xa0', '\xf0': '\x90' };

export function bytesOf(key: string): Bytes {
  return Buffer.from(key).toString('latin1');
}

export function sharedLength(a: Bytes, b: Bytes): number {
  const most = Math.min(a.length, b.length);
  let length = 0;
  while (length < most && a.charCodeAt(length) === b.charCodeAt(length)) length++;
  return length;
}

function lowestCharacterFrom(start: Bytes): Bytes {
  const length = start >= '\xf0' ? 4 : start >= '\xe0' ? 3 : 2;
  return (start + (LOWEST_SECOND_BYTE[start] ?? '')).padEnd(length, '\x80');
}

/**
 * Returns nearby text that the store accepts as start-after. The prefix is kept as it is, since every request holds it.
 */
function cutPointNear(bytes: Bytes, prefix: string, keepsPercent: boolean): string {
  const whole = bytes.replace(UNFINISHED_CHARACTER, lowestCharacterFrom).slice(0, MAX_KEY_BYTES);
  const text = Buffer.from(whole, 'latin1').toString();
  const tail = text.slice(prefix.length).replace(UNSAFE_TAIL, '');
  return text.slice(0, prefix.length) + (keepsPercent ? tail : tail.replace(FROM_PERCENT, '')).trimEnd();
}

/**
 * Returns distinct, ascending cut points at or near the given ones. All lie strictly inside the range. Set
 * `keepsPercent` only for a store that decodes start-after once.
 */
export function cutPointsIn(range: KeyRange, points: readonly (Bytes | undefined)[], keepsPercent: boolean): string[] {
  const cuts = new Set(
    points.filter((point) => point !== undefined).map((point) => cutPointNear(point, range.prefix, keepsPercent)),
  );
  return [...cuts].filter((cut) => rangeHolds(range, cut) && cut !== range.upTo).sort(compareKeys);
}
