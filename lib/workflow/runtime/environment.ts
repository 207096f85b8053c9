/** The variables that the stack gives its functions. */
export interface FunctionEnvironment {
  readonly RESULTS_BUCKET: string;
  readonly QUEUE_URL: string;
  readonly METRICS_SERVICE: string;
  /** Separated by commas. */
  readonly BUCKETS: string;
  readonly SHARDS: string;
  readonly BATCH_OBJECTS: string;
  readonly BATCH_BYTES: string;
  /** `true` or `false`. */
  readonly INCLUDE_INFREQUENT_ACCESS: string;
  readonly REPORT_SHARD_BYTES: string;
}

export function setting(name: keyof FunctionEnvironment | 'AWS_REGION'): string {
  const value = process.env[name];
  if (!value) throw new Error(`The function lacks the environment variable ${name}. Deploy the stack again.`);
  return value;
}
