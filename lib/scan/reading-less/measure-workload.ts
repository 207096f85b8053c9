import { rangesOfPrefixes } from '../../listing/key-range.ts';
import type { ScanRequest } from '../scan-request.ts';
import type { ScanSource } from '../scan-source.ts';
import type { BatchItem } from '../work/batch.ts';
import { onlyCandidates } from './decide-reads.ts';
import { SizeCensus } from './shared-sizes.ts';
import { Workload } from './workload.ts';

export interface Measuring {
  readonly request: ScanRequest;
  readonly source: ScanSource;
  readonly meter: { objects: number; bytes: number };
  readonly signal?: AbortSignal;
}

/** What a scan would take, from its listing alone. For candidates only it lists twice, as it stores nothing. */
export async function measureWorkload({ request, source, meter, signal }: Measuring): Promise<Workload> {
  const walk = async (visit: (items: readonly BatchItem[]) => void): Promise<void> => {
    Object.assign(meter, { objects: 0, bytes: 0 });
    for await (const span of source.spans(rangesOfPrefixes(request.prefixes), signal)) {
      meter.objects += span.objects.length;
      for (const { size } of span.objects) meter.bytes += size;
      visit(await source.itemsOf(span));
    }
  };
  const census = request.onlyCandidates ? new SizeCensus() : undefined;
  if (census) {
    await walk((items) => {
      for (const { size } of items) census.count(size);
    });
  }
  const workload = new Workload();
  await walk((items) => {
    for (const item of onlyCandidates(items, census?.shared)) workload.add(item);
  });
  return workload;
}
