/** Figures about groups of rows: by time for the strip, by endpoint for the table. */
import { latencyOf, type Listed } from './listed.js';

export type Span = readonly [fromMs: number, toMs: number];

export interface Summary {
  readonly count: number;
  readonly errors: number;
  readonly refused: number;
  readonly p50Ms: number;
  readonly p95Ms: number;
  readonly maxMs: number;
}

/** Percentiles are by nearest rank, so each is a time that some request took. */
export function summarise(rows: readonly Listed[]): Summary {
  const latencies = new Float64Array(rows.length);
  let [errors, refused] = [0, 0];
  rows.forEach((row, i) => {
    latencies[i] = latencyOf(row);
    if (row.outcome === 'error') errors++;
    else if (row.outcome === 'refused') refused++;
  });
  latencies.sort();
  const at = (share: number): number => latencies[Math.ceil(share * rows.length) - 1] ?? 0;
  return { count: rows.length, errors, refused, p50Ms: at(0.5), p95Ms: at(0.95), maxMs: at(1) };
}

/** Equal slices of the span. A row outside it is in none. */
export function byTime(rows: readonly Listed[], [fromMs, toMs]: Span, slices: number): Summary[] {
  const groups = Array.from({ length: slices }, (): Listed[] => []);
  for (const row of rows) groups[Math.floor(((row.startMs - fromMs) / (toMs - fromMs)) * slices)]?.push(row);
  return groups.map(summarise);
}

/** The worst first: by errors, then by 4xx, then by p95. */
export function byEndpoint(rows: readonly Listed[]): (Summary & { endpoint: string })[] {
  const groups = new Map<string, Listed[]>();
  for (const row of rows) {
    const group = groups.get(row.endpoint);
    if (group) group.push(row);
    else groups.set(row.endpoint, [row]);
  }
  return [...groups]
    .map(([endpoint, group]) => ({ endpoint, ...summarise(group) }))
    .sort((a, b) => b.errors - a.errors || b.refused - a.refused || b.p95Ms - a.p95Ms);
}
