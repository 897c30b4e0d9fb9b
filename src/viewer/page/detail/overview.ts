/** The first tab: what went wrong, where the time went, and who was involved. */
import { contrastRequests, contrastResponses } from '../../../diff/entries.js';
import { errorOf } from '../../../har/failure.js';
import { grpcStatusOf } from '../../../har/grpc.js';
import { closeOf, describeClose } from '../../../har/websocket-close.js';
import { button, type Child, h } from '../dom.js';
import { duration, plural, visible } from '../format.js';
import { showEndpoint } from '../list/endpoints.js';
import { phaseTable } from '../phases.js';
import { hasFailed, type Listed, successNear } from '../state/listed.js';
import { summarise } from '../state/statistics.js';
import { contrastTable, sideBySide, type Titles, withEntry } from './contrast.js';
import { describeStatus } from './grpc.js';
import { mirrorSection } from './mirror.js';
import type { Opened } from './opened.js';
import { type Field, fields, note, section, shown } from './sections.js';

/** Of each side, before the rest is folded away. */
const MOST_DIFFERENCES = 6;

const LABELS = new Map([
  ['sni', 'SNI'],
  ['alpn', 'ALPN'],
  ['ja3', 'JA3'],
  ['ja4', 'JA4'],
]);

export function overview(opened: Opened): Child[] {
  const { entry, row } = opened;
  const { request, response } = entry;
  const error = errorOf(entry);
  const [close, grpc] = [closeOf(entry), grpcStatusOf(entry)];
  const general: [string, unknown][] = [
    ['URL', request.url],
    ['Status', response.status > 0 ? `${response.status} ${response.statusText}` : 'no answer'],
    ['gRPC status', grpc && describeStatus(grpc)],
    ['Redirect', response.redirectURL],
    ['Protocol', request.httpVersion],
    ['Started', entry.startedDateTime],
    ['Request id', entry._requestId],
    ['Replica', row.replica],
    ['Client', entry._client],
    ['Server address', entry.serverIPAddress],
    ['Connection', entry.connection],
    ['Comment', entry.comment],
  ];
  return [
    error && h('p', { class: 'cause' }, visible(error)),
    row.incomplete && note(whyIncomplete(opened)),
    !error && close && note(visible(`The WebSocket was ${describeClose(close)}`)),
    row.left && !close && note('The client left. A page does that when it is closed or loaded again.'),
    ...(hasFailed(row) ? explanation(opened) : []),
    mirrorSection(opened),
    section('Timing', phaseTable(row)),
    section('Same endpoint', comparison(opened)),
    section('Upstream', fields(factsOf(entry._upstream))),
    section('TLS', fields(factsOf(entry._tls ?? (entry as { _securityDetails?: unknown })._securityDetails))),
    section('General', fields(general.map(([name, value]) => [name, shown(value)]))),
  ];
}

function whyIncomplete({ row, model }: Opened): string {
  if (row.open)
    return row.status > 0 ? 'This exchange is still running.' : 'This request is waiting for its answer.';
  return model.live
    ? 'The end of this exchange was not seen.'
    : 'This exchange was still running when the recording stopped.';
}

/** What was sent, what came back, and what was otherwise when it last worked. */
function explanation({ entry, row, model, source, compareWith }: Opened): Child[] {
  const bodies = sideBySide(['Request body', entry, 'request'], ['Response body', entry, 'response']);
  const success = successNear(row, model.rows);
  if (!success) return [bodies];
  const which = `the ${success.startMs > row.startMs ? 'next' : 'last'} success`;
  const titles: Titles = [`#${success.number} worked`, `#${row.number} failed`];
  const tables = withEntry(source, success, (fine) => [
    contrastTable('Request', contrastRequests(fine, entry), titles, MOST_DIFFERENCES),
    contrastTable('Answer', contrastResponses(fine, entry), titles, MOST_DIFFERENCES),
    button('Compare them in full', () => compareWith(success.number), { class: 'link' }),
  ]);
  return [bodies, section(`How it differs from ${which}`, tables)];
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
function comparison({ row, model }: Opened): Child {
  const peers = model.rows.filter(({ endpoint }) => endpoint === row.endpoint);
  if (peers.length < 2) return false;
  const { errors, p50Ms, p95Ms } = summarise(peers);
  const link = (peer: Listed | undefined): Child =>
    peer && button(`#${peer.number}`, () => model.set({ selected: peer.number }), { class: 'link' });
  const all = button(plural(peers.length, 'request'), () => showEndpoint(model, row.endpoint), {
    class: 'link',
  });
  const figures = ` · ${plural(errors, 'error')} · p50 ${duration(p50Ms)} · p95 ${duration(p95Ms)}`;
  const success = row.outcome === 'fine' ? undefined : successNear(row, peers);
  return fields([
    ['All', h('span', {}, all, figures)],
    ['First error', link(peers.find((peer) => peer.outcome === 'error'))],
    [success && success.startMs > row.startMs ? 'Next success' : 'Last success', link(success)],
  ]);
}
