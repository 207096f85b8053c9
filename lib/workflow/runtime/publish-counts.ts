import { Metrics } from '@aws-lambda-powertools/metrics';
import { type Counts, METRIC_UNITS, METRICS_NAMESPACE, type MetricName } from '../metrics.ts';
import { setting } from './environment.ts';

/** Writes one log line, which CloudWatch turns into metrics. */
export function publishCounts(counts: Counts): void {
  const metrics = new Metrics({ namespace: METRICS_NAMESPACE, serviceName: setting('METRICS_SERVICE') });
  for (const [name, value] of Object.entries(counts)) metrics.addMetric(name, METRIC_UNITS[name as MetricName], value);
  metrics.publishStoredMetrics();
}
