/** The pane that shows the selected entry. */
import { messageOf, printable } from '../../../core/errors.js';
import { toCurl } from '../../../har/curl.js';
import type { HarEntry } from '../../../har/types.js';
import { literally, partHolds } from '../../search.js';
import { button, copyButton, fill, h, setAttributes } from '../dom.js';
import { statusBadge } from '../list/list.js';
import type { Listed } from '../state/listed.js';
import type { Model } from '../state/model.js';
import type { Source } from '../state/sources.js';
import { highlight } from './highlight.js';
import { note } from './sections.js';
import { splitter } from './splitter.js';
import { type Tab, TABS } from './tabs.js';

export class Detail {
  readonly element: HTMLElement;
  readonly copyCurl = copyButton('Copy as curl', () => this.#copied(toCurl));
  readonly #model: Model;
  readonly #source: Source;
  readonly #title = h('h2');
  readonly #buttons = new Map<Tab, HTMLButtonElement>();
  readonly #panel = h('div', { role: 'tabpanel', class: 'panel', tabindex: 0 });
  /** The user's choice, which stays from entry to entry so that they can be compared. */
  #tab = TABS[0]!;
  #search = '';
  #row: Listed | undefined;
  #loading: Promise<HarEntry> | undefined;
  #open: { readonly row: Listed; readonly entry: HarEntry } | undefined;

  constructor(model: Model, source: Source) {
    this.#model = model;
    this.#source = source;
    for (const tab of TABS)
      this.#buttons.set(
        tab,
        button(tab.title, () => this.show(tab), { role: 'tab' }),
      );
    const copyEntry = copyButton('Copy entry', () => this.#copied((entry) => JSON.stringify(entry, null, 2)));
    const close = button('×', () => model.set({ selected: undefined }), { 'aria-label': 'Close' });
    this.element = h(
      'aside',
      { class: 'detail', 'aria-label': 'Entry' },
      h('header', {}, this.#title, this.copyCurl, copyEntry, close),
      h('div', { role: 'tablist' }, ...this.#buttons.values()),
      this.#panel,
    );
    this.element.append(splitter(this.element));
    // Pages and forms of a body come later than the panel.
    new MutationObserver(() => highlight(this.#panel, this.#search)).observe(this.#panel, {
      childList: true,
      subtree: true,
    });
  }

  render(): void {
    const { selected, view } = this.#model;
    const searchChanged = view.search !== this.#search;
    this.#search = view.search;
    this.element.hidden = !selected || view.endpoints;
    if (selected !== this.#row) void this.#load(selected);
    else if (searchChanged) this.#draw(this.#firstHit());
  }

  show(tab: Tab): void {
    this.#tab = tab;
    this.#draw(tab);
  }

  step(direction: 1 | -1): void {
    const tabs = TABS.filter((tab) => this.#offers(tab));
    const current = tabs.findIndex((tab) => this.#buttons.get(tab)?.ariaSelected === 'true');
    const next = tabs.at((current + direction) % tabs.length)!;
    this.show(next);
    if (document.activeElement?.role === 'tab') this.#buttons.get(next)?.focus();
  }

  focus(): void {
    this.#panel.focus();
  }

  /** The selected entry, even if the pane still shows the one before. */
  async #copied(text: (entry: HarEntry) => string): Promise<string> {
    this.render();
    if (!this.#loading) throw new Error('no entry is selected');
    return text(await this.#loading);
  }

  /** The entry before stays until this one is there, so that holding an arrow key does not flicker. */
  async #load(row: Listed | undefined): Promise<void> {
    this.#row = row;
    this.#loading = row && this.#source.entry(row.place);
    if (!row || !this.#loading) {
      this.#open = undefined;
      for (const element of [this.#title, this.#panel]) fill(element);
      return;
    }
    const result = await this.#loading.then((entry) => ({ row, entry }), messageOf);
    if (row !== this.#row) return;
    const name = printable(`${row.method} ${row.path}`);
    fill(this.#title, h('small', {}, `#${row.number}`), statusBadge(row), h('span', { title: name }, name));
    this.#open = typeof result === 'string' ? undefined : result;
    if (typeof result === 'string') fill(this.#panel, note(result));
    else this.#draw(this.#firstHit());
  }

  #offers({ part }: Tab): boolean {
    return part !== 'messages' || this.#open?.entry._webSocketMessages !== undefined;
  }

  #hits({ part }: Tab): boolean {
    return this.#search !== '' && !!this.#open && partHolds(this.#open.entry, part, literally(this.#search));
  }

  /** During a search an entry opens where the text is. */
  #firstHit(): Tab {
    const tabs = [this.#tab, ...TABS].filter((tab) => this.#offers(tab));
    return tabs.find((tab) => this.#hits(tab)) ?? tabs[0]!;
  }

  #draw(current: Tab): void {
    if (!this.#open || !this.#offers(current)) return;
    for (const [tab, element] of this.#buttons) {
      element.hidden = !this.#offers(tab);
      element.classList.toggle('hit', this.#hits(tab));
      setAttributes(element, { 'aria-selected': tab === current, tabindex: tab === current ? 0 : -1 });
    }
    const content = current.content(this.#open.entry, this.#open.row, this.#model);
    fill(
      this.#panel,
      ...(content.some(Boolean) ? content : [h('p', { class: 'empty' }, 'Nothing was recorded here.')]),
    );
    this.#panel.ariaLabel = current.title;
    this.#panel.scrollTop = 0;
    const first = highlight(this.#panel, this.#search)?.getBoundingClientRect();
    const { top, bottom } = this.#panel.getBoundingClientRect();
    if (first && first.bottom > bottom) this.#panel.scrollTop = first.top - (top + bottom) / 2;
  }
}
