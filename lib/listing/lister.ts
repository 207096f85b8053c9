import type { ObjectReader } from '../s3/object-reader.ts';
import { Listing, type ListingOptions } from './listing.ts';
import type { SpanSource } from './span.ts';

/** Lists key ranges in parallel. It needs no hints: it learns where keys lie from the pages that it reads. */
export function listSpans(reader: Pick<ObjectReader, 'list'>, options: ListingOptions): SpanSource {
  return (ranges, signal) => new Listing(reader, options, ranges).spans(signal);
}
