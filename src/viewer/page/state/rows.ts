/** The rows that are loaded. In a live page they also change and go. The lists that it gives are never changed. */
import type { Row } from '../../protocol.js';
import { listed, type Listed } from './listed.js';
import type { Span } from './statistics.js';

export type SortKey =
  'number' | 'startMs' | 'replica' | 'status' | 'method' | 'path' | 'type' | 'bytes' | 'timeMs';

interface Overview {
  readonly all: readonly Listed[];
  /** From the first start to just after the last. */
  readonly whole: Span;
  readonly severalHosts: boolean;
  /** Of the longest name; 0 if no row has a replica. */
  readonly replicaChars: number;
}

export class Rows {
  readonly #byNumber = new Map<number, Listed>();
  #overview: Overview | undefined;
  /** Lags behind. New rows are nearly in order, which makes sorting again cheap. */
  #sorted: { readonly order: string; readonly rows: readonly Listed[] } | undefined;
  #added: Listed[] = [];
  #hasLost = false;

  get overview(): Overview {
    if (this.#overview) return this.#overview;
    const all = [...this.#byNumber.values()];
    let [fromMs, toMs] = [Infinity, -Infinity];
    // An entry without a date would stretch the strip back to 1970.
    for (const { startMs } of all)
      if (startMs > 0) [fromMs, toMs] = [Math.min(fromMs, startMs), Math.max(toMs, startMs + 1)];
    const severalHosts = all.some(({ host }) => host !== all[0]!.host);
    const replicaChars = all.reduce((most, { replica }) => Math.max(most, replica.length), 0);
    return (this.#overview = { all, whole: [fromMs, toMs], severalHosts, replicaChars });
  }

  at(number: number | undefined): Listed | undefined {
    return this.#byNumber.get(number ?? 0);
  }

  put(row: Row): void {
    const added = listed(row);
    this.#hasLost ||= this.#byNumber.has(row.number);
    this.#byNumber.set(row.number, added);
    this.#overview = undefined;
    // A hidden page draws nothing, and so sorts nothing.
    if (this.#sorted && this.#added.push(added) > this.#byNumber.size)
      [this.#sorted, this.#added] = [undefined, []];
  }

  /** Tells whether any has gone. */
  keep(stays: (number: number) => boolean): boolean {
    const size = this.#byNumber.size;
    for (const number of this.#byNumber.keys()) if (!stays(number)) this.#byNumber.delete(number);
    if (this.#byNumber.size === size) return false;
    this.#overview = undefined;
    return (this.#hasLost = true);
  }

  sorted(key: SortKey, descending: boolean): readonly Listed[] {
    const order = `${key} ${descending}`;
    const last = this.#sorted?.order === order ? this.#sorted.rows : undefined;
    if (last && this.#added.length === 0 && !this.#hasLost) return last;
    let rows = last ? last.concat(this.#added) : [...this.#byNumber.values()];
    if (this.#hasLost) rows = rows.filter((row) => this.#byNumber.get(row.number) === row);
    rows.sort((a, b) => (a[key] === b[key] ? a.number - b.number : a[key] < b[key] === descending ? 1 : -1));
    [this.#sorted, this.#added, this.#hasLost] = [{ order, rows }, [], false];
    return rows;
  }
}
