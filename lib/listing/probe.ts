import type { ObjectReader } from '../s3/object-reader.ts';
import type { KeyRange } from './key-range.ts';

export interface ProbeOptions {
  readonly bucket: string;
  readonly ranges: readonly KeyRange[];
  readonly count: number;
  readonly signal?: AbortSignal;
}

export async function probeRanges(_reader: Pick<ObjectReader, 'list'>, options: ProbeOptions): Promise<KeyRange[]> {
  return [...options.ranges];
}
