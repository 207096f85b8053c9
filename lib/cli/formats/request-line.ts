import type { RequestReport } from '../../s3/connection.ts';
import { formatS3Uri } from '../../s3/s3-uri.ts';

/** `name=value` pairs, with the location last and quoted, as it can hold anything. */
export function requestLine(report: RequestReport): string {
  const { operation, bucket, key, attempts, bytes, lastAttemptMs, totalMs, estimate, error = 'ok' } = report;
  const figures = {
    attempts,
    bytes,
    last_ms: lastAttemptMs,
    total_ms: totalMs,
    est_latency_ms: estimate.latencyMs,
    est_bytes_per_s: estimate.bytesPerSecond,
  };
  const pairs = Object.entries(figures).map(([name, value]) => `${name}=${Math.round(value)}`);
  return `${operation} ${error} ${pairs.join(' ')} ${JSON.stringify(formatS3Uri(bucket, key))}`;
}
