import type { ObjectReader } from '../s3/object-reader.ts';
import { Listing, type ListingOptions } from './listing.ts';
import type { SpanSource } from './span.ts';

/**
 * Lists key ranges in parallel. S3 can start a listing after any string, so a range can be cut anywhere; the art is to
 * cut where the keys are, with no hints.
 *
 * - What is exact: `Listing` keeps a request going for each of the `Gaps` that are left. A `Cursor` checks the store's
 *   replies, and pages are clipped to the gaps that they fill.
 * - What is guessed, and can only cost time: a `KeyTree` learns from samples of each page which bytes follow which
 *   prefixes. A `Forecast` combines that with the density of a gap's last page. The `Planner` sends a few scouts into
 *   doubtful branches, and cuts the likely ones into even pieces.
 *
 * bench/list-simulation.ts measures the effect of a change to the guessing.
 */
export function listSpans(reader: Pick<ObjectReader, 'list'>, options: ListingOptions): SpanSource {
  return (ranges, signal) => new Listing(reader, options, ranges).spans(signal);
}
