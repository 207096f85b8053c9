import type { Span } from '../listing/span.ts';
import type { BatchItem } from './work/batch.ts';

/** Turns what a source found into what a hasher has to do. */
export async function itemsOf({ objects }: Span): Promise<BatchItem[]> {
  return objects.map(({ key, size }) => ({ key, size }));
}
