import type { Exchange } from '../exchange.js';
import { sample, type Sample } from './metrics.js';

const BUCKETS_MS = [1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, 60_000, Infinity];
/** Stands for the codes above 599, which HTTP does not define (RFC 9110 section 15). */
const OTHER_STATUS = 600;

class RouteCounters {
  readonly statuses = new Map<number, number>();
  readonly errors = new Map<string, number>();
  readonly buckets = new Float64Array(BUCKETS_MS.length);
  totalMs = 0;
  requestBytes = 0;
  responseBytes = 0;

  *samples(route: string): Iterable<Sample> {
    for (const [code, count] of this.statuses) {
      yield sample(
        'hartap_requests_total',
        { route, code: code === OTHER_STATUS ? 'other' : `${code}` },
        count,
      );
    }
    for (const [error, count] of this.errors)
      yield sample('hartap_request_errors_total', { route, error }, count);
    yield sample('hartap_request_bytes_total', { route }, this.requestBytes);
    yield sample('hartap_response_bytes_total', { route }, this.responseBytes);
    const name = 'hartap_request_duration_seconds';
    let count = 0;
    for (const [i, ms] of BUCKETS_MS.entries()) {
      count += this.buckets[i]!;
      yield {
        name,
        part: 'bucket',
        labels: { route, le: ms === Infinity ? '+Inf' : `${ms / 1000}` },
        value: count,
      };
    }
    yield { name, part: 'sum', labels: { route }, value: this.totalMs / 1000 };
    yield { name, part: 'count', labels: { route }, value: count };
  }
}

/** A worker's counts of finished exchanges. `count` runs for every request, so it builds no keys or objects. */
export class RequestCounters {
  readonly #routes = new Map<string, RouteCounters>();

  count(exchange: Exchange): void {
    const name = exchange.route?.name ?? '';
    let route = this.#routes.get(name);
    if (route === undefined) this.#routes.set(name, (route = new RouteCounters()));
    const status = Math.min(exchange.answered?.status ?? 0, OTHER_STATUS);
    route.statuses.set(status, (route.statuses.get(status) ?? 0) + 1);
    const { error } = exchange;
    if (error) route.errors.set(error.code, (route.errors.get(error.code) ?? 0) + 1);
    const ms = performance.now() - exchange.startedAt;
    let bucket = 0;
    while (ms > BUCKETS_MS[bucket]!) bucket++;
    route.buckets[bucket]!++;
    route.totalMs += ms;
    route.requestBytes += exchange.requestBytes;
    route.responseBytes += exchange.responseBytes;
  }

  samples(): Sample[] {
    return [...this.#routes].flatMap(([name, route]) => [...route.samples(name)]);
  }
}
