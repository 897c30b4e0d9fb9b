/** From an entry to its row in the list. Runs in Node and in the page. */
import { errorOf, wasLeft } from '../har/failure.js';
import { replicaOfEntry } from '../har/file/fleet-log.js';
import { startOf } from '../har/normalise.js';
import { triggerOf } from '../har/trigger.js';
import type { HarEntry } from '../har/types.js';
import { closeOf, describeClose } from '../har/websocket-close.js';
import { type About, PHASES, type Place, type Row } from './protocol.js';

/** A `data:` URL can have megabytes. The detail pane shows all of it. */
const MAX_TEXT_CHARS = 2048;

export function rowOf(entry: HarEntry, number: number, place: Place): Row {
  const { request, response } = entry;
  const labels = [entry._requestId, entry._client, entry._upstream?.target, entry.comment];
  const [error, left] = [errorOf(entry), wasLeft(entry)];
  return {
    number,
    place,
    startMs: startOf(entry),
    timeMs: Math.max(0, entry.time),
    phasesMs: phasesOf(entry),
    method: clip(request.method),
    url: clip(request.url),
    status: response.status,
    type: clip(typeOf(entry)),
    bytes: response.bodySize >= 0 ? response.bodySize : response.content.size,
    error: clip(error),
    remark: error ? '' : clip(remarkOf(entry, left)),
    left,
    incomplete: entry._incomplete === true,
    requestId: typeof entry._requestId === 'string' ? clip(entry._requestId) : undefined,
    replica: clip(replicaOfEntry(entry) ?? ''),
    labels: clip(labels.filter(isScalar).join(' ')),
  };
}

function remarkOf(entry: HarEntry, left: boolean): string {
  const [close, count] = [closeOf(entry), !entry._webSocketTruncated && entry._webSocketMessages?.length];
  const messages = count && `${count} message${count === 1 ? '' : 's'}`;
  return [messages, close ? describeClose(close) : left && 'the client left'].filter(Boolean).join(', ');
}

function clip(text: string): string {
  return text.slice(0, MAX_TEXT_CHARS);
}

/** Other tools use the same underscore names for values of other shapes. */
function isScalar(value: unknown): boolean {
  return typeof value === 'string' || typeof value === 'number';
}

/** The format has `ssl` within `connect`. Firefox and mitmproxy put it after, and their total shows that. */
function phasesOf({ timings, time }: HarEntry): number[] {
  const phasesMs = PHASES.map((phase) => Math.max(0, timings[phase] ?? 0));
  const sslMs = Math.max(0, timings.ssl ?? 0);
  const isWithin = phasesMs.reduce((sum, ms) => sum + ms) - time > sslMs / 2;
  return phasesMs.map((ms, i) => (isWithin && PHASES[i] === 'connect' ? Math.max(0, ms - sslMs) : ms));
}

/** `application/problem+json; charset=utf-8` gives `json`. */
function typeOf({ response, _webSocketMessages }: HarEntry): string {
  if (_webSocketMessages) return 'websocket';
  const subtype = /^[^/]*\/(?:x-)?([^;\s]*)/.exec(response.content.mimeType.toLowerCase())?.[1] ?? '';
  const [base = '', suffix] = subtype.split('+');
  return suffix === 'json' && base !== 'grpc' ? suffix : base;
}

/** `log` is the HAR log object, or as much of it as has been read. */
export function aboutOf(log: Readonly<Record<string, unknown>>): About {
  const { creator, comment, _dropped, _uncounted, _unswept, _secretsOverflowed } = log;
  const trigger = triggerOf(log);
  const { name, version } = (creator ?? {}) as Record<string, unknown>;
  return {
    ...(typeof name === 'string' && { creator: clip([name, version].filter(isScalar).join(' ')) }),
    ...(typeof comment === 'string' && { comment: clip(comment) }),
    ...(trigger && { trigger }),
    ...(typeof log._continues === 'string' && { continues: clip(log._continues) }),
    ...(typeof _dropped === 'number' && { dropped: _dropped }),
    ...(_uncounted === true && { uncounted: true }),
    // A sweep that changes no entry only takes its mark from the tail, and every tail has `_dropped`.
    ...((_unswept === true || typeof _dropped === 'number') && { unswept: _unswept === true }),
    ...(_secretsOverflowed === true && { secretsOverflowed: true }),
  };
}
