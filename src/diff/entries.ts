/**
 * How two entries differ, for a person, with the most telling first. Unlike `compare`, it takes neither for the model
 * of the other, and a placeholder stands only for itself. The viewer's page runs this, so it uses nothing of Node's.
 */
import { withoutDefaultPort } from '../core/matching/host-patterns.js';
import { badEndOf } from '../har/failure.js';
import { grpcStatusOf, webTrailersOf } from '../har/grpc.js';
import { impliedType, requestBodyOf } from '../har/recorded/body.js';
import { isWebSocket, splitUrl, valueOf, type Field } from '../har/recorded/message.js';
import type { HarEntry } from '../har/types.js';
import { closeOf, describeClose } from '../har/websocket-close.js';
import { differingBodies, partPairs, type Body } from './contrast/bodies.js';
import { MAX_DIFFERENCES } from './compare.js';
import { fieldPairs, sentCookies, setCookies } from './contrast/fields.js';
import { differingPairs, encodedPairs, type Pair, type PairDifference } from './contrast/pairs.js';
import type { Difference } from './show.js';
import { storedAnswerOf } from './answer.js';

/** In each difference, `recorded` is the first entry's side and `replayed` the second's. */
export interface Contrast {
  readonly differences: readonly Difference[];
  /** What differs between any two exchanges, and says little. */
  readonly routine: readonly Difference[];
  /** What could not be compared, or is not listed. */
  readonly notes: readonly string[];
}

const OF_STATUS = ['grpc-status', 'grpc-message'];

export function contrastRequests(one: HarEntry, other: HarEntry): Contrast {
  const tally = new Tally(one, other);
  for (const at of ['method', 'scheme', 'host', 'path'] as const)
    tally.value(at, (entry) => lineOf(entry)[at]);
  tally.pairs('query', (entry) => encodedPairs('query', lineOf(entry).query));
  tally.bodies(sentBodyOf);
  tally.pairs('cookies', sentCookies);
  tally.fields('header', ['cookie'], sentHeadersOf);
  tally.fields('trailer', [], ({ request }) => request._trailers ?? []);
  return tally.contrast;
}

export function contrastResponses(one: HarEntry, other: HarEntry): Contrast {
  const tally = new Tally(one, other);
  // HTTP/2 accepts a WebSocket with 200 (RFC 8441 section 5).
  const areOpen = [one, other].every(
    (entry) => isWebSocket(entry) && entry.response.status === (isExtendedConnect(entry) ? 200 : 101),
  );
  if (!areOpen)
    tally.value('status', ({ response: { status } }) => (status > 0 ? String(status) : undefined));
  tally.value('grpc-status', (entry) => {
    const status = grpcStatusOf(entry);
    return status && `${status.code} ${status.name}`.trimEnd();
  });
  tally.value('grpc-message', (entry) => grpcStatusOf(entry)?.message || undefined);
  tally.value(
    'location',
    ({ response }) => valueOf(response.headers, 'location') ?? (response.redirectURL || undefined),
  );
  tally.value('error', (entry) => badEndOf(entry) || undefined);
  tally.value('close', (entry) => {
    const close = closeOf(entry);
    return close && describeClose(close);
  });
  if (one.response.status <= 0) tally.notes.add('the first entry has no answer');
  if (other.response.status <= 0) tally.notes.add('the second entry has no answer');
  if (one.response.status <= 0 || other.response.status <= 0) return tally.contrast;
  tally.bodies((entry) => {
    const answer = storedAnswerOf(entry);
    return { ...answer, whole: answer.whole && entry._incomplete !== true };
  });
  if (one._webSocketMessages?.length || other._webSocketMessages?.length)
    tally.notes.add('the messages of a WebSocket were not compared');
  tally.pairs('cookies', setCookies);
  tally.fields('header', ['set-cookie', 'location', ...OF_STATUS], (entry) => {
    const { headers, content } = entry.response;
    return [...headers, ...impliedType(entry, headers, content.mimeType)];
  });
  tally.fields('trailer', OF_STATUS, (entry) => [
    ...(entry.response._trailers ?? []),
    ...webTrailersOf(entry),
  ]);
  return tally.contrast;
}

/** Each part has a cap of its own, so that a body cannot crowd out the headers. */
class Tally {
  readonly notes = new Set<string>();
  readonly #differences: Difference[] = [];
  readonly #routine: Difference[] = [];
  readonly #one: HarEntry;
  readonly #other: HarEntry;

  constructor(one: HarEntry, other: HarEntry) {
    this.#one = one;
    this.#other = other;
  }

  get contrast(): Contrast {
    return { differences: this.#differences, routine: this.#routine, notes: [...this.notes] };
  }

  value(at: string, read: (entry: HarEntry) => string | undefined): void {
    this.pairs(at, (entry) => [read(entry)].flatMap((value) => (value === undefined ? [] : { at, value })));
  }

  pairs(part: string, read: (entry: HarEntry) => Pair[]): void {
    this.#add(part, differingPairs({ pairs: read(this.#one) }, { pairs: read(this.#other) }));
  }

  bodies(read: (entry: HarEntry) => Body): void {
    this.#add('body', differingBodies(read(this.#one), read(this.#other), this.notes));
  }

  fields(
    noun: 'header' | 'trailer',
    apart: readonly string[],
    read: (entry: HarEntry) => readonly Field[],
  ): void {
    const [a, b] = [fieldPairs(noun, read(this.#one), apart), fieldPairs(noun, read(this.#other), apart)];
    this.#add(`${noun}s`, differingPairs({ pairs: a.telling }, { pairs: b.telling }));
    this.#add(`routine ${noun}s`, differingPairs({ pairs: a.routine }, { pairs: b.routine }), true);
  }

  #add(part: string, found: Iterable<PairDifference>, areRoutine = false): void {
    let count = 0;
    for (const { isRoutine = areRoutine, ...difference } of found) {
      if (count++ === MAX_DIFFERENCES)
        return void this.notes.add(`only the first ${MAX_DIFFERENCES} differences in the ${part} are shown`);
      (isRoutine ? this.#routine : this.#differences).push(difference);
    }
  }
}

/** How HTTP/2 asks for what HTTP/1.1 asks for with `GET` and `Upgrade` (RFC 8441 section 4). */
function isExtendedConnect(entry: HarEntry): boolean {
  return entry.request.method === 'CONNECT' && isWebSocket(entry);
}

/** A URL that no server was asked for is all path. */
function lineOf(
  entry: HarEntry,
): Record<'method' | 'path' | 'query', string> & { scheme?: string; host?: string } {
  const method = isExtendedConnect(entry) ? 'GET' : entry.request.method;
  const url = splitUrl(entry.request.url);
  if (!url) return { method, path: entry.request.url, query: '' };
  const { scheme, authority, target } = url;
  const mark = target.includes('?') ? target.indexOf('?') : target.length;
  return {
    method,
    scheme,
    host: hostOf(authority, scheme),
    path: target.slice(0, mark),
    query: target.slice(mark + 1),
  };
}

function hostOf(authority: string, scheme: string | undefined): string {
  return withoutDefaultPort(authority.toLowerCase(), scheme);
}

/** `Host` and `:authority` are one field, which counts only where it says something else than the URL. */
function sentHeadersOf(entry: HarEntry): Field[] {
  const { headers, postData } = entry.request;
  const { scheme, host } = lineOf(entry);
  const named = headers.flatMap((field) => {
    if (!/^(?:host|:authority)$/i.test(field.name)) return field;
    return hostOf(field.value, scheme) === host ? [] : { name: 'host', value: field.value };
  });
  return [...named, ...impliedType(entry, headers, postData?.mimeType)];
}

function sentBodyOf(entry: HarEntry): Body {
  const { headers, postData } = entry.request;
  const { bytes = new Uint8Array(), gap, why } = requestBodyOf(entry) ?? {};
  const contentType = valueOf(headers, 'content-type') ?? postData?.mimeType;
  const known = { body: bytes, contentType, whole: gap !== 'truncated', unknown: undefined, doubt: why };
  if (postData?._contentEncoding) return { ...known, unknown: 'the body could not be decoded' };
  if (!gap || bytes.length > 0) return known;
  const listed = (postData?.params ?? []).flatMap(({ name, fileName, contentType, value = '' }) =>
    partPairs(name, fileName, contentType, value),
  );
  return listed.length > 0 ? { ...known, listed } : { ...known, unknown: 'the body was not recorded' };
}
