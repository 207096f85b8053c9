export interface Entry {
  readonly key: string;
  readonly size: number;
  readonly etag: string;
  readonly lastModified: string;
}

export interface BenchObject extends Entry {
  /** The bytes from `first` up to, but without, `end`. */
  body(first: number, end: number): Iterable<Buffer>;
}

/** Keys are ASCII, so JavaScript's order is S3's. */
export interface Bucket {
  /** The entries whose keys are `first` or later, in order. */
  from(first: string): Iterable<Entry>;
  get(key: string): BenchObject | undefined;
}

export const WRITTEN_AT = '2026-01-01T00:00:00.000Z';
