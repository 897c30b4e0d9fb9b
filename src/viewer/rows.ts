/** From an entry to its row in the list. Runs in Node and in the page. */
import { startOf } from '../har/normalise.js';
import type { HarEntry } from '../har/types.js';
import { type About, PHASES, type Place, type Row } from './protocol.js';

/** A `data:` URL can have megabytes. The detail pane shows all of it. */
const MAX_TEXT_CHARS = 2048;

export function rowOf(entry: HarEntry, number: number, place: Place): Row {
  const { request, response } = entry;
  const labels = [entry._requestId, entry._client, entry._upstream?.target, entry.comment];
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
    error: clip(errorOf(entry)),
    incomplete: entry._incomplete === true,
    labels: clip(labels.filter(isScalar).join(' ')),
  };
}

function clip(text: string): string {
  return text.slice(0, MAX_TEXT_CHARS);
}

/** Other tools use the same underscore names for values of other shapes. */
function isScalar(value: unknown): boolean {
  return typeof value === 'string' || typeof value === 'number';
}

function phasesOf({ timings }: HarEntry): number[] {
  const measured = (ms = 0): number => Math.max(0, ms);
  return PHASES.map((phase) =>
    measured(phase === 'connect' ? measured(timings.connect) - measured(timings.ssl) : timings[phase]),
  );
}

/** `application/problem+json; charset=utf-8` gives `json`. */
function typeOf({ response, _webSocketMessages }: HarEntry): string {
  if (_webSocketMessages) return 'websocket';
  const subtype = /^[^/]*\/(?:x-)?([^;\s]*)/.exec(response.content.mimeType.toLowerCase())?.[1] ?? '';
  const [base = '', suffix] = subtype.split('+');
  return suffix === 'json' && base !== 'grpc' ? suffix : base;
}

/** gRPC fails under status 200. Chrome keeps its network errors on the response. */
export function errorOf({ _error, response }: HarEntry): string {
  const noted = _error ?? (response as { _error?: unknown })._error;
  if (typeof noted === 'string' && noted !== '') return noted;
  const fields = [...response.headers, ...(response._trailers ?? [])];
  const field = (wanted: string): string | undefined =>
    fields.find(({ name }) => name.toLowerCase() === wanted)?.value;
  const [status = '0', message] = [field('grpc-status'), field('grpc-message')];
  return status === '0' ? '' : `gRPC status ${status}${message ? `: ${percentDecoded(message)}` : ''}`;
}

export function percentDecoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** `log` is the HAR log object, or as much of it as has been read. */
export function aboutOf({ creator, comment, _dropped }: Readonly<Record<string, unknown>>): About {
  const { name, version } = (creator ?? {}) as Record<string, unknown>;
  return {
    ...(typeof name === 'string' && { creator: clip([name, version].filter(isScalar).join(' ')) }),
    ...(typeof comment === 'string' && { comment: clip(comment) }),
    ...(typeof _dropped === 'number' && { dropped: _dropped }),
  };
}
