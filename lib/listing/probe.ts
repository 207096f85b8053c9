import { compareRanges, type KeyRange } from '../keys/ranges.ts';
import type { ObjectReader } from '../s3/object-reader.ts';
import { countLeading } from '../support/collections.ts';
import { rangeOf } from './gaps.ts';
import { ParallelLister } from './lister.ts';
import { type Bytes, bytesOf, cutPointsIn } from './split/key-bytes.ts';

const CONCURRENCY = 128;
const MAX_REQUESTS = 320;
const MAX_MILLISECONDS = 5000;
const MIN_KEYS_PER_RANGE = 5000;
/** A forecast for words can be wildly high, so it counts for no more than this many typical gaps. */
const MAX_TYPICAL_GAPS = 3;

export interface ProbeOptions {
  readonly bucket: string;
  /** The ranges must be disjoint. */
  readonly ranges: readonly KeyRange[];
  /** Roughly how many ranges to return. The given ranges are never joined. */
  readonly count: number;
  readonly signal?: AbortSignal;
}

/** A key range whose keys were counted or estimated. */
interface SizedRange {
  readonly range: KeyRange;
  readonly keys: number;
  /** Returns the point before which `share` of the keys lie, if that is known. */
  pointAt(share: number): Bytes | undefined;
}

/**
 * Splits ranges into pieces of roughly equal numbers of keys, in key order. It starts a listing, stops it after a few
 * hundred requests or a few seconds, and relies on the lister's forecasts for the rest.
 */
export async function probeRanges(reader: Pick<ObjectReader, 'list'>, options: ProbeOptions): Promise<KeyRange[]> {
  const listing = new ParallelLister(
    reader,
    { bucket: options.bucket, concurrency: CONCURRENCY },
    options.ranges,
    MAX_REQUESTS,
  );
  const sized = (await sample(listing, options.signal)).sort((a, b) => compareRanges(a.range, b.range));
  const keysPerRange = Math.max(MIN_KEYS_PER_RANGE, keysIn(sized) / options.count);
  const ranges = options.ranges.toSorted(compareRanges);
  const starts = ranges.map((range) => countLeading(sized, (piece) => compareRanges(piece.range, range) < 0));
  return ranges.flatMap((range, i) =>
    split(range, sized.slice(starts[i], starts[i + 1]), keysPerRange, listing.decoding.decodesOnce(range.prefix)),
  );
}

function keysIn(sized: readonly SizedRange[]): number {
  return sized.reduce((sum, { keys }) => sum + keys, 0);
}

async function sample(listing: ParallelLister, signal: AbortSignal | undefined): Promise<SizedRange[]> {
  const counted: SizedRange[] = [];
  const timer = setTimeout(() => listing.stop(), MAX_MILLISECONDS);
  try {
    for await (const { range, objects } of listing.spans(signal)) {
      const end = objects.at(-1)?.key;
      const point = end === undefined ? undefined : bytesOf(end);
      counted.push({ range, keys: objects.length, pointAt: () => point });
    }
  } finally {
    clearTimeout(timer);
  }
  return [...counted, ...estimated(listing)];
}

function estimated({ gaps, estimator }: ParallelLister): SizedRange[] {
  const sizes = gaps.all.map((gap) => estimator.keysIn(gap)).sort((a, b) => a - b);
  const typical = Math.max(estimator.pageKeys, sizes[sizes.length >> 1] ?? 0);
  return gaps.all.map((gap) => {
    const forecast = estimator.forecastOf(gap);
    return {
      range: rangeOf(gap),
      keys: forecast?.isRegular ? forecast.keys : Math.min(estimator.keysIn(gap), typical * MAX_TYPICAL_GAPS),
      pointAt: (share) => forecast?.pointAt(share, estimator.pageKeys / 10),
    };
  });
}

function split(range: KeyRange, sized: readonly SizedRange[], keysPerRange: number, keepsPercent: boolean): KeyRange[] {
  const total = keysIn(sized);
  const count = Math.min(Math.round(total / keysPerRange), Math.floor(total / MIN_KEYS_PER_RANGE));
  const points: (Bytes | undefined)[] = [];
  const nextCut = (): number => ((points.length + 1) * total) / count;
  let passed = 0;
  for (const { keys, pointAt } of sized) {
    while (points.length < count - 1 && nextCut() <= passed + keys) points.push(pointAt((nextCut() - passed) / keys));
    passed += keys;
  }
  const cuts = cutPointsIn(range, points, keepsPercent);
  return [range.after, ...cuts].map((after, i) => rangeOf({ ...range, after, upTo: cuts[i] ?? range.upTo }));
}
