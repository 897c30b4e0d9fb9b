/** The keyboard, and the help that lists it. One table makes both. */
import type { Exporter } from '../act/exporter.js';
import type { Resender } from '../act/resender.js';
import type { Detail } from '../detail/detail.js';
import { TABS } from '../detail/tabs.js';
import { h } from '../dom.js';
import type { List } from '../list/list.js';
import { KEYS } from '../state/filter.js';
import type { Listed } from '../state/listed.js';
import type { Model } from '../state/model.js';
import type { LiveBar } from './live-bar.js';
import type { Strip } from './strip.js';
import { switchTheme, type Toolbar } from './toolbar.js';

interface Parts {
  readonly model: Model;
  readonly toolbar: Toolbar;
  readonly liveBar: LiveBar | undefined;
  readonly strip: Strip;
  readonly list: List;
  readonly detail: Detail;
  readonly help: HTMLDialogElement;
  readonly exporter: Exporter;
  readonly resender: Resender | undefined;
}

type Binding = readonly [keys: string, meaning: string, actions: Record<string, () => void>];

function actions({ model, liveBar, exporter, resender }: Parts): Binding[] {
  const all: (Binding | undefined)[] = [
    ['x', 'pick the entry, to compare with it or to save it', { x: () => model.togglePicked() }],
    ['o', 'save entries as a HAR file', { o: () => exporter.open() }],
    resender && ['r', 'edit the request, and send it again', { r: () => void resender.open() }],
    liveBar && ['Space', 'pause or resume', { ' ': () => liveBar.togglePause() }],
    liveBar && ['R', 'start or stop a recording', { R: () => liveBar.toggleRecording() }],
    liveBar && ['X', 'clear the list', { X: () => liveBar.clear() }],
  ];
  return all.filter((binding) => binding !== undefined);
}

function bindings(parts: Parts): Binding[] {
  const { model, toolbar, strip, list, detail, help } = parts;
  const move = (steps: number, wanted?: (row: Listed) => boolean) => () => model.move(steps, wanted);
  const isError = (row: Listed): boolean => row.outcome === 'error';
  const toggle = (key: 'endpoints' | 'aligned') => () => model.set({ [key]: !model.view[key] });
  const tabs = Object.fromEntries(TABS.map((tab, i) => [i + 1, () => detail.show(tab)]));
  const page = (direction: number) => () => model.move(direction * list.rowsPerPage);
  const enter = (): void => (model.selected ? detail.focus() : model.move(1));
  return [
    ['↓ ↑ j k', 'next or previous entry', { ArrowDown: move(1), j: move(1), ArrowUp: move(-1), k: move(-1) }],
    ['PgDn PgUp', 'a page on or back', { PageDown: page(1), PageUp: page(-1) }],
    ['Home End', 'first or last entry', { Home: move(-Infinity), End: move(Infinity) }],
    ['n p', 'next or previous error', { n: move(1, isError), p: move(-1, isError) }],
    ['← → 1–7', 'tabs', { ArrowLeft: () => detail.step(-1), ArrowRight: () => detail.step(1), ...tabs }],
    ['Enter', 'into the detail pane, to scroll it', { Enter: enter }],
    ['c', 'copy as curl', { c: () => detail.copyCurl.click() }],
    ...actions(parts),
    ['/ s', 'filter, search', { '/': () => toolbar.filter.select(), s: () => toolbar.search.select() }],
    ['f', 'errors only', { f: () => toolbar.chips[0]?.toggle() }],
    ['[ ]', 'step through time', { '[': () => strip.step(-1), ']': () => strip.step(1) }],
    ['e', 'group by endpoint', { e: toggle('endpoints') }],
    ['w', 'begin all bars at the left', { w: toggle('aligned') }],
    ['t', 'light or dark', { t: switchTheme }],
    ['Esc', 'close the entry, then clear picks, time, search, filter', { Escape: () => backOut(model) }],
    ['?', 'this help', { '?': () => help.showModal() }],
  ];
}

function backOut(model: Model): void {
  const { endpoints, selected, picked, span, search } = model.view;
  if (endpoints) model.set({ endpoints: false });
  else if (selected) model.set({ selected: undefined });
  else if (picked.length > 0) model.set({ picked: [] });
  else if (span) model.set({ span: undefined });
  else model.set(search ? { search: '' } : { filter: '' });
}

const SCROLLING = /^(Arrow(Up|Down)|Page(Up|Down)|Home|End)$/;

export function bindKeys(parts: Parts): void {
  const { model, list, help } = parts;
  const table = bindings(parts);
  const byKey = new Map(table.flatMap(([, , each]) => Object.entries(each)));
  fillHelp(help, table);

  document.addEventListener('keydown', (event) => {
    const { key, target } = event;
    // Some layouts need AltGr for the brackets, which Windows reports as Ctrl and Alt.
    const modified = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState('AltGraph');
    if (
      modified ||
      event.isComposing ||
      !(target instanceof Element) ||
      document.querySelector('dialog[open]')
    )
      return;
    const [typing, reading] = [target.matches('.toolbar input'), target.closest('.panel') !== null];
    if (reading && target.matches('input') && key !== 'Escape') return;
    if (typing && !['Escape', 'Enter', 'ArrowDown'].includes(key)) return;
    if ((reading || model.view.endpoints) && SCROLLING.test(key)) return;
    if (reading && key === ' ') return;
    if ((key === 'Enter' || key === ' ') && target.matches('button, summary')) return;

    if (typing || (reading && key === 'Escape')) {
      list.element.focus();
      if (key !== 'Escape') model.move(-Infinity);
    } else if (byKey.has(key)) byKey.get(key)!();
    else return;
    event.preventDefault();
  });
}

function fillHelp(help: HTMLDialogElement, table: readonly Binding[]): void {
  const list = (title: string, lines: (readonly [Node[], string])[]): HTMLElement => {
    const items = lines.flatMap(([term, meaning]) => [h('dt', {}, ...term), h('dd', {}, meaning)]);
    return h('section', {}, h('h3', {}, title), h('dl', {}, ...items));
  };
  const code = (text: string): Node[] => [h('code', {}, text)];
  help.setAttribute('closedby', 'any');
  help.append(
    list(
      'Keys',
      table.map(([keys, meaning]) => [keys.split(' ').map((key) => h('kbd', {}, key)), meaning]),
    ),
    list('Filter: all terms must hold', [
      [code('word'), 'in method, URL, status, error, request id, client, upstream, replica or comment'],
      [code('-term'), 'the opposite'],
      ...Object.entries(KEYS).map(([name, key]) => [code(`${name}:${key.example}`), key.meaning] as const),
    ]),
  );
}
