/** The building blocks of the detail pane. */
import { button, type Child, h } from '../dom.js';
import { visible } from '../format.js';

export type Field = readonly [name: string, value: Child];

const FIELDS_PER_PAGE = 500;

export function section(title: string, ...children: Child[]): HTMLElement | false {
  return children.some(Boolean) && h('section', {}, h('h3', {}, title), ...children);
}

export function note(text: string): HTMLElement {
  return h('p', { class: 'note' }, text);
}

/** Any JSON value, for fields that another tool may have given another shape. */
export function shown(value: unknown): string | undefined {
  if (value === undefined || value === null || value === '') return undefined;
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/** Leaves out fields without a value; an empty string is one. */
export function fields(list: readonly Field[]): HTMLElement | false {
  const present = list.filter(([, value]) => value || value === '');
  const element = h('dl', { class: 'fields' });
  const add = ([name, value]: Field): void =>
    element.append(
      h('dt', {}, visible(name)),
      h('dd', {}, typeof value === 'string' ? visible(value) : value),
    );
  return present.length > 0 && paged(element, present, FIELDS_PER_PAGE, add);
}

/** Adds a page of items now and another at each click, so that no entry is too large to open. */
export function paged<Item>(
  element: HTMLElement,
  items: Iterable<Item>,
  perPage: number,
  add: (item: Item) => void,
): HTMLElement {
  const iterator = items[Symbol.iterator]();
  let next = iterator.next();
  const addPage = (): void => {
    for (let added = 0; added < perPage && !next.done; added++, next = iterator.next()) add(next.value);
    if (next.done) more.remove();
  };
  const more = button('Show more', addPage, { class: 'more' });
  const whole = h('div', {}, element, more);
  addPage();
  return whole;
}
