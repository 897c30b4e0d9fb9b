/**
 * What is loaded, and what of it is shown. The derived lists are made when first asked for and never changed, so
 * a part of the page knows by their identity whether it has to draw again.
 */
import type { About, Batch, Row } from '../../protocol.js';
import { parseFilter } from './filter.js';
import { listed, type Listed } from './listed.js';
import type { Span } from './statistics.js';

export type SortKey = 'number' | 'startMs' | 'status' | 'method' | 'path' | 'type' | 'bytes' | 'timeMs';

/** The user's choices. */
export interface View {
  readonly filter: string;
  readonly search: string;
  readonly span: Span | undefined;
  readonly sortKey: SortKey;
  readonly descending: boolean;
  /** An entry's number. */
  readonly selected: number | undefined;
  readonly endpoints: boolean;
  /** Bars begin at the left edge instead of at their time. */
  readonly aligned: boolean;
}

/** How far the reading of rows, or a search, has come. */
export type Reading = Pick<Batch<unknown>, 'state' | 'progress' | 'problem'>;

const BEGUN: Reading = { state: 'more', progress: 0 };

export class Model {
  view: View = {
    filter: '',
    search: '',
    span: undefined,
    sortKey: 'startMs',
    descending: false,
    selected: undefined,
    endpoints: false,
    aligned: false,
  };
  /** In the order of the file. It only grows; another file gets another array. */
  rows: Listed[] = [];
  about: About = {};
  severalHosts = false;
  loading = BEGUN;
  searching = BEGUN;
  /** The numbers of the entries that hold the search's text. Each search has a set of its own. */
  found = new Set<number>();
  /** From the first start to just after the last. */
  whole: Span = [Infinity, -Infinity];
  readonly #changed: () => void;
  /** Lags behind `rows`. New rows are nearly in order, which makes sorting again cheap. */
  #sorted: Listed[] = [];
  #matching: readonly Listed[] | undefined;
  #shown: readonly Listed[] | undefined;

  constructor(changed: () => void) {
    this.#changed = changed;
  }

  /** What filter and search let through, in the chosen order. */
  get matching(): readonly Listed[] {
    if (this.#matching) return this.#matching;
    const { filter, search, sortKey, descending } = this.view;
    if (this.#sorted.length < this.rows.length) {
      const compare = (a: Listed, b: Listed): number =>
        a[sortKey] === b[sortKey] ? a.number - b.number : a[sortKey] < b[sortKey] === descending ? 1 : -1;
      this.#sorted = this.#sorted.concat(this.rows.slice(this.#sorted.length)).sort(compare);
    }
    const { test } = parseFilter(filter);
    this.#matching = this.#sorted.filter((row) => (search === '' || this.found.has(row.number)) && test(row));
    return this.#matching;
  }

  /** Of those, what began in the chosen span of time. */
  get shown(): readonly Listed[] {
    const { span } = this.view;
    this.#shown ??= span
      ? this.matching.filter(({ startMs }) => startMs >= span[0] && startMs < span[1])
      : this.matching;
    return this.#shown;
  }

  get selected(): Listed | undefined {
    return this.rows[(this.view.selected ?? 0) - 1];
  }

  set(change: Partial<View>): void {
    const before = this.view;
    this.view = { ...before, ...change };
    const differs = (...keys: (keyof View)[]): boolean => keys.some((key) => before[key] !== this.view[key]);
    if (differs('sortKey', 'descending')) this.#sorted = [];
    if (differs('search')) {
      this.found = new Set();
      this.searching = BEGUN;
    }
    if (differs('filter', 'search', 'sortKey', 'descending')) this.#invalidate();
    if (differs('span')) this.#shown = undefined;
    this.#changed();
  }

  /** Selects the shown row that is `steps` away, or the first from there on that `wanted` accepts. */
  move(steps: number, wanted: (row: Listed) => boolean = () => true): void {
    const { shown, selected } = this;
    const current = selected ? shown.indexOf(selected) : -1;
    const from = current === -1 && steps < 0 ? shown.length : current;
    const target = Math.max(0, Math.min(shown.length - 1, from + steps));
    for (let i = target, row; (row = shown[i]); i += Math.sign(steps))
      if (wanted(row)) return this.set({ selected: row.number, endpoints: false });
  }

  addRows(batch: Batch<Row>): void {
    if (batch.state === 'replaced') this.#forget();
    let [fromMs, toMs] = this.whole;
    for (const row of batch.items) {
      const added = listed(row);
      this.rows.push(added);
      this.severalHosts ||= added.host !== this.rows[0]?.host;
      // An entry without a date would stretch the strip back to 1970.
      if (row.startMs > 0) [fromMs, toMs] = [Math.min(fromMs, row.startMs), Math.max(toMs, row.startMs + 1)];
    }
    this.whole = [fromMs, toMs];
    this.about = { ...this.about, ...batch.about };
    this.loading = this.#took(batch);
  }

  addFound(batch: Batch<number>): void {
    if (batch.state === 'replaced') this.found.clear();
    for (const number of batch.items) this.found.add(number);
    this.searching = this.#took(batch);
  }

  #took({ items, state, progress, problem }: Batch<unknown>): Reading {
    if (items.length > 0 || state === 'replaced') this.#invalidate();
    this.#changed();
    return { state, progress, problem };
  }

  #forget(): void {
    this.rows = [];
    this.#sorted = [];
    this.whole = [Infinity, -Infinity];
    this.about = {};
    this.severalHosts = false;
    this.set({ selected: undefined, span: undefined });
  }

  #invalidate(): void {
    this.#matching = this.#shown = undefined;
  }
}
