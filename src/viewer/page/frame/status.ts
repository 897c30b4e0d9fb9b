/** The line at the bottom, and the notices that must not be missed. */
import { printable } from '../../../core/errors.js';
import { fill, h } from '../dom.js';
import { count, duration, plural } from '../format.js';
import { phaseLegend } from '../phases.js';
import { parseFilter } from '../state/filter.js';
import type { Listed } from '../state/listed.js';
import type { Model, Reading } from '../state/model.js';
import { summarise } from '../state/statistics.js';

/** Screen readers announce every change of these elements, even to the same text. */
function say(element: HTMLElement, text: string): void {
  if (element.textContent !== text) fill(element, text);
}

function underWay(verb: string, { state, progress }: Reading): string | undefined {
  return state === 'end' ? undefined : `${verb} ${Math.floor(progress * 100)}%`;
}

export class Status {
  readonly element: HTMLElement;
  readonly notices = h('p', { class: 'notices', role: 'alert' });
  readonly #model: Model;
  readonly #grows: boolean;
  readonly #summary = h('span', { role: 'status' });
  readonly #about = h('span', { class: 'about' });
  readonly #activity = h('span', { class: 'activity' });
  #rows: readonly Listed[] | undefined;

  constructor(model: Model, grows: boolean) {
    this.#model = model;
    this.#grows = grows;
    this.element = h('footer', {}, this.#summary, this.#about, phaseLegend(), this.#activity);
  }

  render(): void {
    const { shown, view, about, loading, searching } = this.#model;
    if (shown !== this.#rows) say(this.#summary, this.#summarise((this.#rows = shown)));
    say(this.#about, printable([about.creator, about.comment].filter(Boolean).join(' · ')));

    const search = view.search === '' ? undefined : searching;
    const busy = underWay('Loading', loading) ?? (search && underWay('Searching', search));
    say(this.#activity, busy ?? (this.#grows && !loading.problem ? 'Following' : ''));
    document.body.ariaBusy = String(busy !== undefined);

    const notices = [
      loading.problem ?? search?.problem,
      about.dropped && `The recorder dropped ${plural(about.dropped, 'entry', 'entries')}.`,
      about.uncounted && 'Exchanges may be missing that the recorder could not count.',
      about.unswept && 'Not swept: early entries may hold values that were found secret later.',
      about.secretsOverflowed && 'Too many secrets to remember: some may be left where they are repeated.',
      parseFilter(view.filter).complaint,
    ];
    say(this.notices, notices.filter(Boolean).join('\n'));
  }

  #summarise(shown: readonly Listed[]): string {
    const total = this.#model.rows.length;
    const entries = `${shown.length < total ? `${count(shown.length)} of ` : ''}${plural(total, 'entry', 'entries')}`;
    if (shown.length === 0) return entries;
    const { errors, p50Ms, p95Ms } = summarise(shown);
    return `${entries} · ${plural(errors, 'error')} · p50 ${duration(p50Ms)} · p95 ${duration(p95Ms)}`;
  }
}
