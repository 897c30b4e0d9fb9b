import { METRICS, type Sample } from './metrics.js';

type Series = Map<string, Sample>;

function keyOf({ name, part, labels }: Sample): string {
  return JSON.stringify([name, part, labels]);
}

function add(series: Series, key: string, next: Sample): void {
  const known = series.get(key);
  if (!known) return void series.set(key, next);
  const value =
    next.name === 'hartap_target_healthy' ? Math.min(known.value, next.value) : known.value + next.value;
  series.set(key, { ...next, value });
}

/** One sample for each series. */
export function sumSamples(samples: Iterable<Sample>): Sample[] {
  return [...bySeries(samples).values()];
}

function bySeries(samples: Iterable<Sample>): Series {
  const series: Series = new Map();
  for (const each of samples) add(series, keyOf(each), each);
  return series;
}

const isGauge = ({ name }: Sample): boolean => METRICS[name][0] === 'gauge';

/**
 * Sums what workers report. Counters are summed by their growth, so they never go back: not when a worker dies,
 * and not when a reload gives it a new pool that counts from zero. Gauges are summed over living workers.
 */
export class Totals {
  readonly #counters: Series = new Map();
  readonly #latest = new Map<object, Series>();

  /** Unless the samples are all that the worker has, its other series stay as they were. */
  update(worker: object, samples: readonly Sample[], areAll = true): void {
    const before = this.#latest.get(worker);
    const latest = before && !areAll ? before : new Map<string, Sample>();
    this.#latest.set(worker, latest);
    for (const [key, each] of bySeries(samples)) {
      const last = before?.get(key)?.value ?? 0;
      latest.set(key, each);
      if (isGauge(each)) continue;
      add(this.#counters, key, { ...each, value: each.value >= last ? each.value - last : each.value });
    }
  }

  retire(worker: object): void {
    this.#latest.delete(worker);
  }

  samples(): Sample[] {
    const gauges = [...this.#latest.values()].flatMap((series) => [...series.values()].filter(isGauge));
    return [...this.#counters.values(), ...sumSamples(gauges)];
  }
}
