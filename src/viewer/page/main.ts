/** Puts the page together. Input changes the model, and once a frame every part draws what the model says. */
import { Detail } from './detail/detail.js';
import { h } from './dom.js';
import { bindKeys } from './frame/keys.js';
import { Status } from './frame/status.js';
import { Strip } from './frame/strip.js';
import { Toolbar } from './frame/toolbar.js';
import { Endpoints } from './list/endpoints.js';
import { List } from './list/list.js';
import { Address } from './state/address.js';
import { follow } from './state/follow.js';
import { Model } from './state/model.js';
import { Searcher } from './state/searcher.js';
import { EmbeddedSource, ServedSource, type Source } from './state/sources.js';

function start({ mode, name = '' }: DOMStringMap): void {
  const source: Source = mode === 'embedded' ? new EmbeddedSource() : new ServedSource(mode === 'followed');
  let frame: number | undefined;
  const model = new Model(() => {
    frame ??= requestAnimationFrame(() => {
      frame = undefined;
      for (const part of parts) part.render();
    });
  });

  const help = h('dialog', { 'aria-label': 'Help', closedby: 'any' });
  const toolbar = new Toolbar(model, name, () => help.showModal());
  const status = new Status(model, source.grows);
  const strip = new Strip(model);
  const list = new List(model);
  const endpoints = new Endpoints(model);
  const detail = new Detail(model, source);
  // The list comes after all that decides how much room it has.
  const parts = [
    new Address(model),
    new Searcher(model, source),
    toolbar,
    status,
    strip,
    detail,
    endpoints,
    list,
  ];
  bindKeys({ model, toolbar, strip, list, detail, help });

  const main = h('main', {}, list.element, endpoints.element, detail.element);
  document
    .querySelector('body > .empty')
    ?.replaceWith(toolbar.element, status.notices, strip.element, main, status.element, help);
  list.element.focus();
  void follow(
    (cursor) => source.rows(cursor),
    (batch) => model.addRows(batch),
    source,
  );
}

start(document.body.dataset);
