/**
 * What is loaded, and what of it is shown. The derived lists are made when first asked for and never changed, so
 * a part of the page knows by their identity whether it has to draw again.
 */
import { MAX_OPENED, type About, type Batch, type Interest, type Live, type Row } from '../../protocol.js';
import { holds } from '../../../har/ranges.js';
import { parseFilter } from './filter.js';
import type { Listed } from './listed.js';
import { Rows, type SortKey } from './rows.js';
import type { Span } from './statistics.js';

/** The user's choices. */
export interface View {
  readonly filter: string;
  readonly search: string;
  readonly span: Span | undefined;
  readonly sortKey: SortKey;
  readonly descending: boolean;
  /** An entry's number. */
  readonly selected: number | undefined;
  /** The numbers of the entries that were picked for an export or a comparison, the latest last. */
  readonly picked: readonly number[];
  /** The number of the newest entry when a live page was paused. */
  readonly pausedAt: number | undefined;
  readonly endpoints: boolean;
  /** Bars begin at the left edge instead of at their time. */
  readonly aligned: boolean;
}

/** How far the reading of rows, or a search, has come. */
export type Reading = Pick<Batch<unknown>, 'state' | 'progress' | 'problem'>;

interface Chosen {
  readonly selected: Listed | undefined;
  readonly picked: readonly (Listed | undefined)[];
}

const BEGUN: Reading = { state: 'more', progress: 0 };

export class Model {
  view: View = {
    filter: '',
    search: '',
    span: undefined,
    sortKey: 'startMs',
    descending: false,
    selected: undefined,
    picked: [],
    pausedAt: undefined,
    endpoints: false,
    aligned: false,
  };
  about: About = {};
  /** What a live page has last heard. */
  live: Live | undefined;
  loading = BEGUN;
  searching = BEGUN;
  auditing = BEGUN;
  /** The numbers of the entries that hold the search's text. Each search has a set of its own. */
  found = new Set<number>();
  /** The numbers of those in which the audit has found something. */
  readonly flagged = new Set<number>();
  readonly #changed: () => void;
  readonly #rows = new Rows();
  /** What was chosen when the file was replaced. After a sweep, the same entries come again. */
  #former: Chosen | undefined;
  #matching: readonly Listed[] | undefined;
  #shown: readonly Listed[] | undefined;

  constructor(changed: () => void) {
    this.#changed = changed;
  }

  get rows(): readonly Listed[] {
    return this.#rows.overview.all;
  }

  get whole(): Span {
    return this.#rows.overview.whole;
  }

  get severalHosts(): boolean {
    return this.#rows.overview.severalHosts;
  }

  get replicaChars(): number {
    return this.#rows.overview.replicaChars;
  }

  /** What filter and search let through, in the chosen order. */
  get matching(): readonly Listed[] {
    if (this.#matching) return this.#matching;
    const { filter, search, sortKey, descending } = this.view;
    const { test } = parseFilter(filter);
    this.#matching = this.#rows
      .sorted(sortKey, descending)
      .filter((row) => (search === '' || this.found.has(row.number)) && test(row, this.flagged));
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
    return this.at(this.view.selected);
  }

  get interest(): Interest {
    const { pausedAt, selected, picked } = this.view;
    return { pausedAt, numbers: [selected ?? [], picked.toReversed()].flat().slice(0, MAX_OPENED) };
  }

  at(number: number | undefined): Listed | undefined {
    return this.#rows.at(number);
  }

  togglePicked(number = this.view.selected): void {
    const { picked } = this.view;
    if (number === undefined) return;
    this.set({
      picked: picked.includes(number) ? picked.filter((each) => each !== number) : [...picked, number],
    });
  }

  set(change: Partial<View>): void {
    const before = this.view;
    this.view = { ...before, ...change };
    const differs = (...keys: (keyof View)[]): boolean => keys.some((key) => before[key] !== this.view[key]);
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
    for (const row of batch.items) this.#rows.put(row);
    if (this.#former && batch.state === 'end') this.#chooseAgain(this.#former);
    this.about = { ...this.about, ...batch.about };
    this.live = batch.live ?? this.live;
    if (batch.live && this.view.pausedAt === undefined) this.#keepHeld(batch.live);
    this.loading = this.#took(batch);
  }

  addFlagged(batch: Batch<number>): void {
    if (batch.state === 'replaced') this.flagged.clear();
    for (const number of batch.items) this.flagged.add(number);
    this.auditing = this.#took(batch, /flagged/i.test(this.view.filter));
  }

  addFound(batch: Batch<number>): void {
    if (batch.state === 'replaced') this.found.clear();
    for (const number of batch.items) this.found.add(number);
    this.searching = this.#took(batch);
  }

  #took({ items, state, progress, problem }: Batch<unknown>, matters = true): Reading {
    if (matters && (items.length > 0 || state === 'replaced')) this.#invalidate();
    this.#changed();
    return { state, progress, problem };
  }

  #keepHeld({ held, newest }: Live): void {
    if (!this.#rows.keep((number) => holds(held, number))) return;
    for (const numbers of [this.found, this.flagged])
      for (const number of numbers) if (number <= newest && !holds(held, number)) numbers.delete(number);
    this.#invalidate();
    this.set({
      selected: this.selected?.number,
      picked: this.view.picked.filter((number) => this.at(number)),
    });
  }

  #chooseAgain({ selected, picked }: Chosen): void {
    const again = (row: Listed | undefined): number[] =>
      row && this.at(row.number)?.startMs === row.startMs ? [row.number] : [];
    this.#former = undefined;
    this.set({ selected: this.view.selected ?? again(selected)[0], picked: picked.flatMap(again) });
  }

  #forget(): void {
    this.#former ??= { selected: this.selected, picked: this.view.picked.map((number) => this.at(number)) };
    this.#rows.keep(() => false);
    this.about = {};
    this.set({ selected: undefined, picked: [], span: undefined });
  }

  #invalidate(): void {
    this.#matching = this.#shown = undefined;
  }
}
