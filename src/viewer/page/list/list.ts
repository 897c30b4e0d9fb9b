/** The list of entries, with a waterfall that is scaled to the rows on screen. */
import { printable } from '../../../core/errors.js';
import { button, fill, h, say, setAttributes } from '../dom.js';
import { clock, duration, size } from '../format.js';
import { phaseBar, place } from '../phases.js';
import { latencyOf, type Listed } from '../state/listed.js';
import type { Model, View } from '../state/model.js';
import type { SortKey } from '../state/rows.js';
import { Scroller } from './scroller.js';

interface Column {
  readonly key: SortKey;
  readonly title: string;
  readonly cell: (row: Listed) => string | Node;
  /** The first click puts the largest on top. */
  readonly descending?: true;
}

const NO_PAST = ' Without rewind, those that began earlier are not shown.';

const COLUMNS: readonly Column[] = [
  { key: 'number', title: '#', cell: (row) => String(row.number) },
  { key: 'startMs', title: 'Start (UTC)', cell: (row) => clock(row.startMs) },
  { key: 'replica', title: 'Replica', cell: replicaCell },
  { key: 'status', title: 'Status', cell: statusBadge, descending: true },
  { key: 'method', title: 'Method', cell: (row) => printable(row.method) },
  { key: 'path', title: 'URL', cell: urlCell },
  { key: 'type', title: 'Type', cell: (row) => printable(row.type) },
  { key: 'bytes', title: 'Size', cell: (row) => (row.bytes < 0 ? '' : size(row.bytes)), descending: true },
  { key: 'timeMs', title: 'Time', cell: (row) => duration(row.timeMs), descending: true },
];

export function statusBadge({ status, outcome, open }: Listed): HTMLElement {
  const text =
    status > 0
      ? String(status)
      : open
        ? 'waiting'
        : outcome === 'error'
          ? 'none'
          : outcome === 'left'
            ? outcome
            : 'unended';
  return h('span', { class: `badge ${outcome}` }, text);
}

function replicaCell({ replica }: Listed): HTMLElement {
  return h('bdi', { title: printable(replica) }, printable(replica));
}

function urlCell({ url, host, path, error, remark, open, incomplete, status }: Listed): HTMLElement {
  return h(
    'span',
    { title: printable(url) },
    printable(path),
    error && h('em', {}, printable(error)),
    incomplete && status > 0 && h('em', {}, open ? 'open' : 'unended'),
    remark && h('em', { class: 'remark' }, printable(remark)),
    h('small', {}, printable(host)),
  );
}

export class List {
  readonly element: HTMLElement;
  readonly #model: Model;
  readonly #isLive: boolean;
  readonly #scroller: Scroller<Listed>;
  readonly #headers: HTMLElement[];
  readonly #scale = h('span');
  readonly #empty = h('p', { class: 'empty' });
  #shown: readonly Listed[] = [];
  #view: View | undefined;
  /** The number of the selected row, once it has been brought on screen. */
  #revealed: number | undefined;

  constructor(model: Model, isLive: boolean) {
    this.#model = model;
    this.#isLive = isLive;
    this.#headers = COLUMNS.map((column) =>
      h(
        'div',
        { role: 'columnheader', class: column.key },
        button(column.title, () => this.#sortBy(column)),
      ),
    );
    const align = button(this.#scale, () => model.set({ aligned: !model.view.aligned }), {
      title: 'Begin the bars at their time, or all at the left (w)',
    });
    const waterfall = h('div', { role: 'columnheader', class: 'waterfall' }, align);
    const head = h('div', { role: 'row', class: 'row head' }, ...this.#headers, waterfall);
    this.#scroller = new Scroller(head, this.#createRow, () => this.#drawRows());
    this.element = this.#scroller.element;
    this.element.append(this.#empty);
    setAttributes(this.element, { role: 'grid', 'aria-label': 'Entries', tabindex: 0 });
  }

  get rowsPerPage(): number {
    return this.#scroller.rowsPerPage;
  }

  render(): void {
    const { shown, view, selected, loading } = this.#model;
    this.element.hidden = view.endpoints;
    if (view.endpoints) return;
    const before = this.#view;
    const choices = ['filter', 'search', 'span', 'sortKey', 'descending'] as const;
    const rearranged = choices.some((key) => view[key] !== before?.[key]);
    // As in a terminal, whoever has scrolled to the end stays there, unless they are reading an entry.
    const goesOn =
      this.#isLive && !view.descending && (view.sortKey === 'startMs' || view.sortKey === 'number');
    const isAtEnd = this.#scroller.atEnd && (goesOn || this.element.scrollTop > 0);
    const tailing = !selected && (rearranged ? goesOn : shown !== this.#shown && isAtEnd);
    // Rows above may have gone, and those on screen are to stay where they are.
    const top = this.#isLive && shown !== this.#shown && !tailing ? this.#scroller.top : undefined;
    this.#scroller.items = this.#shown = shown;
    this.#view = view;
    if (tailing) this.element.scrollTop = this.element.scrollHeight;
    else if (rearranged) this.element.scrollTop = 0;
    else if (top)
      this.#scroller.shift(
        top.index,
        shown.findIndex(({ number }) => number === top.item.number),
      );

    const resorted = view.sortKey !== before?.sortKey || view.descending !== before.descending;
    const wanted = selected && (selected.number !== this.#revealed || (rearranged && !resorted));
    const index = wanted ? shown.indexOf(selected) : -1;
    if (index >= 0) this.#scroller.reveal(index);
    this.#revealed = selected?.number;

    const order = view.descending ? 'descending' : 'ascending';
    COLUMNS.forEach(({ key }, i) => (this.#headers[i]!.ariaSort = key === view.sortKey ? order : null));
    this.element.classList.toggle('one-host', !this.#model.severalHosts);
    this.element.classList.toggle('no-replicas', this.#model.replicaChars === 0);
    this.element.style.setProperty('--replica-chars', String(this.#model.replicaChars));
    this.element.ariaRowCount = String(shown.length + 1);
    this.#empty.hidden = shown.length > 0;
    say(this.#empty, loading.state === 'end' ? this.#whyEmpty() : 'Loading…');
    this.#drawRows();
  }

  #whyEmpty(): string {
    const { rows, view, live, searching } = this.#model;
    if (rows.length === 0)
      return this.#isLive
        ? `No traffic yet. Requests appear here as they pass through hartap.${live?.hasRewind === false ? NO_PAST : ''}`
        : 'This recording has no entries.';
    return view.search !== '' && searching.state !== 'end' ? 'Searching…' : 'No entry matches.';
  }

  #sortBy({ key, descending }: Column): void {
    const { view } = this.#model;
    this.#model.set({ sortKey: key, descending: key === view.sortKey ? !view.descending : !!descending });
  }

  readonly #createRow = (row: Listed): HTMLElement => {
    const element = h(
      'div',
      { role: 'row', id: `entry-${row.number}`, class: `row ${row.outcome}` },
      ...COLUMNS.map(({ key, cell }) => h('div', { role: 'gridcell', class: key }, cell(row))),
      h('div', { role: 'gridcell', class: 'waterfall' }, h('div', { class: 'lane' }, phaseBar(row))),
    );
    const picks = (event: MouseEvent): boolean => event.ctrlKey || event.metaKey;
    // A live row may have moved on before the button comes up.
    element.addEventListener(
      'mousedown',
      (event) => picks(event) || this.#model.set({ selected: row.number }),
    );
    element.addEventListener('click', (event) =>
      picks(event) ? this.#model.togglePicked(row.number) : this.#model.set({ selected: row.number }),
    );
    return element;
  };

  #drawRows(): void {
    const { view, selected, flagged, live } = this.#model;
    const drawn = this.#scroller.draw();
    const rows = [...drawn.keys()];
    // In any other order, neighbours are far apart in time and their bars would shrink to nothing.
    const aligned = view.aligned || (view.sortKey !== 'startMs' && view.sortKey !== 'number');
    const firstMs = Math.min(...rows.map((row) => row.startMs));
    const offsetMs = (row: Listed): number => (aligned ? 0 : row.startMs - firstMs);
    const spanMs = Math.max(0.001, ...rows.map((row) => offsetMs(row) + latencyOf(row)));
    for (const [row, element] of drawn) {
      element.ariaSelected = String(row === selected);
      element.classList.toggle('picked', view.picked.includes(row.number));
      element.classList.toggle('has-marks', flagged.has(row.number));
      if (row.open && live)
        say(element.querySelector('.timeMs')!, duration(Math.max(row.timeMs, live.nowMs - row.startMs)));
      const bar = element.querySelector<HTMLElement>('.bar')!;
      place(bar, offsetMs(row) / spanMs, Math.min(row.timeMs / spanMs, 1000));
    }
    fill(this.#scale, aligned ? 'Phases' : 'Waterfall', rows.length > 0 && h('small', {}, duration(spanMs)));
    const active = selected && drawn.get(selected)?.id;
    setAttributes(this.element, { 'aria-activedescendant': active });
  }
}
