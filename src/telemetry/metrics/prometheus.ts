import { Registry, type Metric } from 'prom-client';
import { METRICS, type Sample } from './metrics.js';

export const CONTENT_TYPE = Registry.PROMETHEUS_CONTENT_TYPE;

export function renderMetrics(samples: readonly Sample[]): Promise<string> {
  const registry = new Registry();
  for (const [name, [type, help]] of Object.entries(METRICS)) {
    const values = samples
      .filter((sample) => sample.name === name)
      .map(({ part, labels, value }) => ({ metricName: part ? `${name}_${part}` : name, labels, value }));
    // prom-client's Histogram takes observations only, and ours are already in buckets. A registry needs just `get`.
    registry.registerMetric({ name, get: () => ({ name, type, help, values }) } as unknown as Metric);
  }
  return registry.metrics();
}
