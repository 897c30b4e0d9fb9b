/** Says what set a recording off. A file opens at that entry, unless the page's address names another. */
import { printable } from '../../../core/errors.js';
import { replicaName } from '../../../har/replica.js';
import { describeTrigger } from '../../../har/trigger.js';
import { button, h, say } from '../dom.js';
import type { Listed } from '../state/listed.js';
import type { Model } from '../state/model.js';

export class TriggerLine {
  readonly element: HTMLElement;
  readonly #model: Model;
  readonly #text = h('span');
  readonly #link = button('', () => this.#open(), { class: 'link' });
  #searched: readonly Listed[] | undefined;
  #found: { readonly requestId: string; readonly number: number } | undefined;

  constructor(model: Model) {
    this.#model = model;
    this.element = h('p', { class: 'trigger' }, this.#text, this.#link);
  }

  render(): void {
    const { about, live, rows, view } = this.#model;
    const trigger = about.trigger ?? live?.recording?.trigger;
    this.element.hidden = !trigger;
    if (!trigger) return;
    say(
      this.#text,
      printable(`${live ? 'The last recording was triggered' : 'Triggered'} by ${describeTrigger(trigger)}`),
    );
    const { requestId, replica, instance } = trigger;
    if (this.#found?.requestId !== requestId && rows !== this.#searched) {
      this.#searched = rows;
      // A proxy in front may give its retries one id, also on other replicas.
      const name = replica === undefined ? '' : replicaName(replica, instance);
      const isThere = (row: Listed): boolean => !name || !row.replica || row.replica === name;
      const own = rows.filter((row) => row.requestId === requestId && isThere(row));
      const row = own.find(({ outcome }) => outcome === 'error') ?? own[0];
      this.#found = row && { requestId, number: row.number };
      if (about.trigger && view.selected === undefined) this.#open();
    }
    this.#link.hidden = !this.#model.at(this.#found?.number);
    say(this.#link, `Open #${this.#found?.number}`);
  }

  #open(): void {
    if (this.#found) this.#model.set({ selected: this.#found.number, endpoints: false });
  }
}
