export const METRICS_NAMESPACE = 'bucketsum';
/** The only dimension, as each of its values is billed. It tells constructs apart. */
export const METRICS_DIMENSION = 'service';

export const METRIC_UNITS = {
  ObjectsHashed: 'Count',
  BytesRead: 'Bytes',
  ObjectsWithoutDigest: 'Count',
  LostBatches: 'Count',
} as const;

export type MetricName = keyof typeof METRIC_UNITS;

export type Counts = Partial<Record<MetricName, number>>;
