/** Filter, search and selection live in the URL's fragment: they survive a reload, and can be quoted in a ticket. */
import type { Model } from './model.js';

/** Browsers refuse a page that rewrites its address as fast as a key repeats. */
const WRITE_DELAY_MS = 300;

export class Address {
  readonly #model: Model;
  #fragment = '';
  #timer: number | undefined;

  constructor(model: Model) {
    this.#model = model;
    this.#read();
    addEventListener('hashchange', () => this.#read());
  }

  render(): void {
    const { filter, search, selected } = this.#model.view;
    const values = Object.entries({ entry: String(selected ?? ''), filter, search });
    const fragment = new URLSearchParams(values.filter(([, value]) => value !== '')).toString();
    if (fragment === this.#fragment) return;
    this.#fragment = fragment;
    clearTimeout(this.#timer);
    const url = Object.assign(new URL(location.href), { hash: fragment });
    this.#timer = window.setTimeout(() => history.replaceState(null, '', url), WRITE_DELAY_MS);
  }

  #read(): void {
    const values = new URLSearchParams(location.hash.slice(1));
    const selected = Number(values.get('entry')) || undefined;
    this.#model.set({ selected, filter: values.get('filter') ?? '', search: values.get('search') ?? '' });
  }
}
