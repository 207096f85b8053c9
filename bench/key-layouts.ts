import { compareKeys } from '../lib/keys/order.ts';

type Random = () => number;
/** Makes key number `index` of `count`. */
export type Layout = (random: Random, index: number, count: number) => string;

/** A small seeded generator (mulberry32), so that every run sees the same keys. */
export function seededRandom(seed: number): Random {
  let state = seed;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

const HEX = '0123456789abcdef';
const BASE64 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';
const BASE32 = '0123456789ABCDEFGHJKMNPQRSTVWXYZ';
const SYLLABLES =
  'an ba ber co con da de el fi ga ho in jo ka li lo ma mi ne or pa pro qui re sa se st ta tr un ve wi'.split(' ');

const below = (random: Random, limit: number): number => Math.floor(random() * limit);
/** Returns a number n from 1 to `limit`, with a chance proportional to about 1/n. */
const zipf = (random: Random, limit: number): number => Math.floor(limit ** random());
const padded = (value: number, width: number): string => String(value).padStart(width, '0');
const timeAt = (share: number, days: number): number => Math.floor(Date.UTC(2021, 4, 17) + share * days * 864e5);
const isoAt = (share: number, days: number): string => new Date(timeAt(share, days)).toISOString();

function spell(random: Random, letters: string | readonly string[], length: number): string {
  return Array.from({ length }, () => letters[below(random, letters.length)]).join('');
}

function uuid(random: Random): string {
  return [8, 4, 4, 4, 12].map((length) => spell(random, HEX, length)).join('-');
}

function hangul(random: Random): string {
  return `자료/${String.fromCharCode(...Array.from({ length: 5 }, () => 0xac00 + below(random, 11_172)))}`;
}

function wordFor(seed: number): string {
  const random = seededRandom(seed);
  return spell(random, SYLLABLES, 2 + below(random, 3));
}

function pathOfWords(random: Random, depth: number, fanOut: number): string {
  let seed = 1;
  return Array.from({ length: depth }, () => {
    seed = (Math.imul(seed, 7919) + zipf(random, fanOut)) | 0;
    return wordFor(seed);
  }).join('/');
}

const PLAIN_LAYOUTS = {
  uuid,
  'hash-fan-out': (random) => spell(random, HEX, 32).replace(/^(..)(..)/, 'blobs/sha256/$1/$2/$1$2'),
  base64: (random) => spell(random, BASE64, 22),
  ulid: (random, i, n) => {
    const time = [...timeAt(i / n, 400).toString(32)].map((digit) => BASE32[Number.parseInt(digit, 32)]).join('');
    return `events/0${time}${spell(random, BASE32, 16)}`;
  },
  days: (random, i, n) =>
    `photos/${isoAt(i / n, 1500)
      .slice(0, 10)
      .replaceAll('-', '/')}/${uuid(random)}.jpg`,
  'iso-times': (_, i, n) => `audit/${isoAt(Math.sqrt(i / n), 200)}.json`,
  'epoch-times': (random, i, n) => `ticks/${timeAt(i / n, 90)}_${below(random, 1000)}.bin`,
  'regions-by-day': (random, i, n) =>
    `trail/${wordFor(zipf(random, 12))}-1/dt=${isoAt(i / n, 700).slice(0, 10)}/${spell(random, BASE64, 10)}.gz`,
  'padded-counter': (_, i) => `frames/f${padded(i + 271_828, 9)}.png`,
  'bare-counter': (_, i) => `invoices/${i + 1}.pdf`,
  'zipf-tenants': (random) => `tenants/${wordFor(zipf(random, 5000))}/${uuid(random)}`,
  'zipf-numbers': (random) => `u/${zipf(random, 100_000)}/${spell(random, HEX, 12)}.jpg`,
  'map-tiles': (_, i) => {
    const zoom = Math.floor(Math.log2(3 * i + 1) / 2);
    const tile = i - (4 ** zoom - 1) / 3;
    return `tiles/${zoom}/${tile >> zoom}/${tile % 2 ** zoom}.png`;
  },
  'file-tree': (random) => `${pathOfWords(random, 2 + below(random, 5), 14)}/${wordFor(below(random, 1e9))}.txt`,
  words: (random) => `wiki/${wordFor(below(random, 1e9))}_${wordFor(below(random, 1e9))}`,
  hangul,
  'long-prefix': (random) => `${'company/division/archive-v2/'.repeat(8)}${spell(random, HEX, 16)}`,
  'mail-addresses': (random) =>
    `inbox/${wordFor(zipf(random, 900))}.${wordFor(below(random, 300))}@${wordFor(zipf(random, 50))}.com/${below(random, 1e6)}.eml`,
  'reversed-domains': (random) =>
    `${['com', 'org', 'de', 'net', 'uk.co', 'io'][zipf(random, 7) - 1]}.${wordFor(zipf(random, 1e5))}.www/${wordFor(below(random, 1e9))}-${below(random, 1000)}.html`,
  'uneven-partitions': (random) =>
    `sales/country=${wordFor(zipf(random, 40)).toUpperCase()}/day=${isoAt(random() ** 0.3, 900).slice(0, 10)}/part-${padded(below(random, 200), 5)}-${spell(random, HEX, 8)}.parquet`,
  'giants-and-dwarfs': (random) =>
    `Shared Files/${spell(seededRandom(below(random, random() < 0.7 ? 3 : 50_000)), BASE64.slice(0, 62), 8)}/IMG ${below(random, 1e8)}.jpg`,
  'encoded-folder': (random) => `Shared%20Files/${uuid(random)}`,
  'encoded-urls': (random) =>
    `cache/${encodeURIComponent(`https://${wordFor(zipf(random, 5000))}.com/item?id=${below(random, 1e9)}`)}`,
  'encoded-times': (_, i, n) => encodeURIComponent(`audit/${isoAt(i / n, 200)}.json`),
  'encoded-hangul': (random) => encodeURI(hangul(random)),
} satisfies Record<string, Layout>;

const MIXED: readonly Layout[] = [
  PLAIN_LAYOUTS['hash-fan-out'],
  PLAIN_LAYOUTS.days,
  PLAIN_LAYOUTS['bare-counter'],
  PLAIN_LAYOUTS['zipf-tenants'],
];

export const LAYOUTS: Record<string, Layout> = {
  ...PLAIN_LAYOUTS,
  mixture: (random, i, n) => MIXED[i % MIXED.length]?.(random, i, n) ?? '',
};

/** Distinct keys in byte order. */
export function keysOf(layout: Layout, count: number, seed = 1): string[] {
  const random = seededRandom(seed);
  const keys = Array.from({ length: count }, (_, i) => layout(random, i, count)).sort(compareKeys);
  return keys.filter((key, i) => key !== keys[i - 1]);
}
