/** The first tab: what went wrong, where the time went, and who was involved. */
import { errorOf } from '../../../har/failure.js';
import type { HarEntry } from '../../../har/types.js';
import { responseBody } from '../../stored-bodies.js';
import { button, type Child, h } from '../dom.js';
import { duration, plural, visible } from '../format.js';
import { showEndpoint } from '../list/endpoints.js';
import { phaseTable } from '../phases.js';
import { hasFailed, type Listed } from '../state/listed.js';
import type { Model } from '../state/model.js';
import { summarise } from '../state/statistics.js';
import { bodyPreview } from './body.js';
import { mirrorSection } from './mirror.js';
import { type Field, fields, note, section, shown } from './sections.js';

const LABELS = new Map([
  ['sni', 'SNI'],
  ['alpn', 'ALPN'],
  ['ja3', 'JA3'],
  ['ja4', 'JA4'],
]);

export function overview(entry: HarEntry, row: Listed, model: Model): Child[] {
  const { request, response } = entry;
  const error = errorOf(entry);
  const body = responseBody(entry);
  const general: [string, unknown][] = [
    ['URL', request.url],
    ['Status', response.status > 0 ? `${response.status} ${response.statusText}` : 'no answer'],
    ['Redirect', response.redirectURL],
    ['Protocol', request.httpVersion],
    ['Started', entry.startedDateTime],
    ['Request id', entry._requestId],
    ['Client', entry._client],
    ['Server address', entry.serverIPAddress],
    ['Connection', entry.connection],
    ['Comment', entry.comment],
  ];
  return [
    error && h('p', { class: 'cause' }, visible(error)),
    row.incomplete && note('This exchange was still running when the recording stopped.'),
    hasFailed(row) &&
      body.text &&
      section('Response body', h('div', { class: 'preview' }, bodyPreview(body))),
    mirrorSection(entry),
    section('Timing', phaseTable(row)),
    section('Same endpoint', comparison(row, model)),
    section('Upstream', fields(factsOf(entry._upstream))),
    section('TLS', fields(factsOf(entry._tls ?? (entry as { _securityDetails?: unknown })._securityDetails))),
    section('General', fields(general.map(([name, value]) => [name, shown(value)]))),
  ];
}

/** Every member, known or not, and of a certificate its subject. `clientCertificate` is labelled "Client certificate". */
function factsOf(object: unknown): Field[] {
  if (typeof object !== 'object' || object === null) return [['Value', shown(object)]];
  return Object.entries(object).map(([key, value]) => {
    const words = key.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
    const label = LABELS.get(key) ?? words.charAt(0).toUpperCase() + words.slice(1);
    return [label, shown((value as { subject?: unknown } | null)?.subject ?? value)];
  });
}

/** Whether this is the exception or the rule, and a request that worked to hold against it. */
function comparison(row: Listed, model: Model): Child {
  const peers = model.rows.filter(({ endpoint }) => endpoint === row.endpoint);
  if (peers.length < 2) return false;
  const { errors, p50Ms, p95Ms } = summarise(peers);
  const link = (peer: Listed | undefined): Child =>
    peer && button(`#${peer.number}`, () => model.set({ selected: peer.number }), { class: 'link' });
  const all = button(plural(peers.length, 'request'), () => showEndpoint(model, row.endpoint), {
    class: 'link',
  });
  const figures = ` · ${plural(errors, 'error')} · p50 ${duration(p50Ms)} · p95 ${duration(p95Ms)}`;
  const lastFine = peers.findLast((peer) => peer.number < row.number && peer.outcome === 'fine');
  return fields([
    ['All', h('span', {}, all, figures)],
    ['First error', link(peers.find((peer) => peer.outcome === 'error'))],
    ['Last success', row.outcome !== 'fine' && link(lastFine)],
  ]);
}
