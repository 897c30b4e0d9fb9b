/** Figures over many entries, at the cost of one number for each. */

export interface Percentiles {
  readonly p50: number;
  readonly p95: number;
  readonly max: number;
}

export class Latencies {
  readonly #timesMs: number[] = [];

  /** Tools write -1 for a time that they do not know. */
  add(ms: number): void {
    if (ms >= 0) this.#timesMs.push(ms);
  }

  /** By nearest rank, so each is a time that occurred. */
  percentiles(): Percentiles | undefined {
    const sorted = Float64Array.from(this.#timesMs).sort();
    const at = (percent: number): number => sorted[Math.ceil((percent * sorted.length) / 100) - 1]!;
    return sorted.length > 0 ? { p50: at(50), p95: at(95), max: at(100) } : undefined;
  }
}

export class Summary<Row extends { readonly status: number; readonly time: number }> {
  count = 0;
  slowest: Row | undefined;
  readonly latencies = new Latencies();
  readonly #classes = new Map<string, number>();

  add(row: Row): void {
    const name = row.status >= 100 && row.status < 1000 ? `${Math.floor(row.status / 100)}xx` : 'unanswered';
    this.count++;
    this.#classes.set(name, (this.#classes.get(name) ?? 0) + 1);
    this.latencies.add(row.time);
    if (row.time > (this.slowest?.time ?? -1)) this.slowest = row;
  }

  /** Such as `['2xx', 40]`, in rising order. */
  get statusClasses(): [name: string, count: number][] {
    return [...this.#classes].sort(([a], [b]) => (a < b ? -1 : 1));
  }
}
