// What the stack and its functions must agree on: the layout of the results bucket, the metrics and the environment.
export const SCANS_PREFIX = 'scans/';
export const WORK_PREFIX = 'work/';
/** `reports/SCAN_ID/` holds the two files below. */
export const REPORTS_PREFIX = 'reports/';
export const REPORT_HTML = 'report.html';
export const DUPLICATES_CSV = 'duplicates.csv';
export const REPORT_FILES = [REPORT_HTML, DUPLICATES_CSV] as const;
/** This prefix holds each scanned bucket's running and complete scans. */
export const BUCKETS_PREFIX = 'buckets/';
/** `buckets/BUCKET/expiring/` holds a marker for each scan that is due to be deleted, until all of it is gone. */
export const EXPIRING_FOLDER = 'expiring/';
export const UPLOADS_PREFIX = 'uploads/';
/** Users can put key files under this prefix, where the stack may read them. */
export const INPUTS_PREFIX = 'inputs/';
/** The stack writes only under these prefixes. Its own files must never be treated as uploads. */
export const OWN_PREFIXES = [SCANS_PREFIX, WORK_PREFIX, BUCKETS_PREFIX, UPLOADS_PREFIX, REPORTS_PREFIX] as const;

/** A lifecycle rule expires working files at this age. */
export const WORK_LIFETIME_DAYS = 30;

export const METRICS_NAMESPACE = 'bucketsum';
/**
 * This dimension tells constructs apart. There is no other, because CloudWatch bills for each combination of values.
 */
export const METRICS_DIMENSION = 'service';

export const METRIC_UNITS = {
  ObjectsHashed: 'Count',
  BytesRead: 'Bytes',
  ObjectsWithoutDigest: 'Count',
  ObjectsDamaged: 'Count',
  LostBatches: 'Count',
} as const;

export type MetricName = keyof typeof METRIC_UNITS;

export type Counts = Partial<Record<MetricName, number>>;

/** The variables that the stack gives its functions. */
export interface FunctionEnvironment {
  readonly RESULTS_BUCKET: string;
  readonly QUEUE_URL: string;
  readonly LARGE_QUEUE_URL: string;
  /** A hash of the code of all functions. */
  readonly BUILD: string;
  readonly METRICS_SERVICE: string;
  /** The names are separated by commas. */
  readonly BUCKETS: string;
  readonly LISTERS: string;
  readonly HASHERS: string;
  readonly LARGE_HASHERS: string;
  readonly MAX_READS_PER_SECOND: string;
  readonly PAGE_BATCHES: string;
  readonly BATCH_OBJECTS: string;
  readonly BATCH_BYTES: string;
  /** `true` or `false`. */
  readonly INCLUDE_INFREQUENT_ACCESS: string;
  readonly REPORT_SHARD_BYTES: string;
  readonly SCAN_RETENTION_DAYS: string;
  readonly DATABASE_SECRET_ARN: string;
  readonly ROWS_PER_TRANSACTION: string;
  /** The upload hasher has this only if the stack loads a database. */
  readonly LOAD_QUEUE_URL: string;
  readonly NODE_EXTRA_CA_CERTS: string;
  /** Only the local stack sets this, because its functions reach the store through gateways on changing ports. */
  readonly STORE_ENDPOINT: string;
}

export function setting(name: keyof FunctionEnvironment | 'AWS_REGION'): string {
  const value = process.env[name];
  if (!value) throw new Error(`The function lacks the environment variable ${name}. Deploy the stack again.`);
  return value;
}
