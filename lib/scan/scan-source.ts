import { listSpans } from '../listing/lister.ts';
import type { Span, SpanSource } from '../listing/span.ts';
import type { Connection } from '../s3/connection.ts';
import { openScan } from './open-scan.ts';
import { itemMaker } from './reading-less/decide-reads.ts';
import { PreviousScan } from './reading-less/previous-scan.ts';
import type { ScanRequest } from './scan-request.ts';
import type { BatchItem } from './work/batch.ts';

/** Where a scan's objects come from, and what is to be done about each. */
export interface ScanSource {
  readonly spans: SpanSource;
  readonly itemsOf: (span: Span) => Promise<BatchItem[]>;
}

export interface SourceOptions {
  readonly request: ScanRequest;
  /** The location of the scan that `request.since` stands for. */
  readonly previous?: string;
  readonly listConcurrency?: number;
}

export async function openPrevious(connection: Connection, location: string, bucket: string): Promise<PreviousScan> {
  return new PreviousScan(await openScan(location, () => connection), bucket);
}

export async function openScanSource(connection: Connection, options: SourceOptions): Promise<ScanSource> {
  const { request, previous, listConcurrency } = options;
  const { bucket } = request;
  return {
    spans: listSpans(connection.reader, { bucket, concurrency: listConcurrency }),
    itemsOf: itemMaker(request, previous ? await openPrevious(connection, previous, bucket) : undefined),
  };
}
