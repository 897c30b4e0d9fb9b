import type { Exchange } from '../../core/exchange.js';
import { sample, type Sample } from './metrics.js';

const BUCKETS_MS = [1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, 60_000, Infinity];
const BOUNDS = BUCKETS_MS.map((ms) => (ms === Infinity ? '+Inf' : `${ms / 1000}`));
/** Stands for the codes above 599, which HTTP does not define (RFC 9110 section 15). */
const OTHER_STATUS = 600;

/** Plain data, so that a worker can send it. */
export interface RouteCounts {
  readonly statuses: Map<number, number>;
  readonly errors: Map<string, number>;
  readonly buckets: number[];
  totalMs: number;
  requestBytes: number;
  responseBytes: number;
}

function* samplesOf(route: string, counts: RouteCounts): Iterable<Sample> {
  const labels = { route };
  for (const [code, count] of counts.statuses)
    yield sample(
      'hartap_requests_total',
      { route, code: code === OTHER_STATUS ? 'other' : `${code}` },
      count,
    );
  for (const [error, count] of counts.errors)
    yield sample('hartap_request_errors_total', { route, error }, count);
  yield sample('hartap_request_bytes_total', labels, counts.requestBytes);
  yield sample('hartap_response_bytes_total', labels, counts.responseBytes);
  const name = 'hartap_request_duration_seconds';
  let count = 0;
  for (const [i, le] of BOUNDS.entries()) {
    count += counts.buckets[i]!;
    yield { name, part: 'bucket', labels: { route, le }, value: count };
  }
  yield { name, part: 'sum', labels, value: counts.totalMs / 1000 };
  yield { name, part: 'count', labels, value: count };
}

function raise<Key>(counts: Map<Key, number>, key: Key, by: number): void {
  counts.set(key, (counts.get(key) ?? 0) + by);
}

/** Counts of finished exchanges. A worker's are taken from time to time, and added to the supervisor's. */
export class RequestCounters {
  #routes = new Map<string, RouteCounts>();

  /** Runs for every request, so it builds no keys or objects. */
  count(exchange: Exchange): void {
    const route = this.#countsOf(exchange.route?.name ?? '');
    raise(route.statuses, Math.min(exchange.answered?.status ?? 0, OTHER_STATUS), 1);
    if (exchange.error) raise(route.errors, exchange.error.code, 1);
    const ms = performance.now() - exchange.startedAt;
    let bucket = 0;
    while (ms > BUCKETS_MS[bucket]!) bucket++;
    route.buckets[bucket]!++;
    route.totalMs += ms;
    route.requestBytes += exchange.requestBytes;
    route.responseBytes += exchange.responseBytes;
  }

  /** By route, what was counted since the last call. */
  take(): ReadonlyMap<string, RouteCounts> {
    const taken = this.#routes;
    this.#routes = new Map();
    return taken;
  }

  add(taken: ReadonlyMap<string, RouteCounts>): void {
    for (const [name, more] of taken) {
      const route = this.#countsOf(name);
      for (const [status, count] of more.statuses) raise(route.statuses, status, count);
      for (const [error, count] of more.errors) raise(route.errors, error, count);
      more.buckets.forEach((count, i) => (route.buckets[i]! += count));
      route.totalMs += more.totalMs;
      route.requestBytes += more.requestBytes;
      route.responseBytes += more.responseBytes;
    }
  }

  samples(): Sample[] {
    return [...this.#routes].flatMap(([name, counts]) => [...samplesOf(name, counts)]);
  }

  #countsOf(name: string): RouteCounts {
    let counts = this.#routes.get(name);
    if (counts === undefined) {
      const buckets = BUCKETS_MS.map(() => 0);
      counts = {
        statuses: new Map(),
        errors: new Map(),
        buckets,
        totalMs: 0,
        requestBytes: 0,
        responseBytes: 0,
      };
      this.#routes.set(name, counts);
    }
    return counts;
  }
}
