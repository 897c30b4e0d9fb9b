/** Goes over every text of an entry, hartap's or another tool's, and puts what a pass makes of it in its place. */
import { isUtf8 } from 'node:buffer';
import { isNamed } from '../../core/headers.js';
import { messagesOf } from '../../har/messages.js';
import { mirrorOf } from '../../har/mirror.js';
import { isBase64 } from '../../har/recorded/body.js';
import type { HarBody, HarEntry, HarMessage, HarMirror, HarPair, HarResponse } from '../../har/types.js';
import { closeOf } from '../../har/websocket-close.js';
import { leaveOut, openBody, type Opened } from '../bodies.js';

export type Side = 'request' | 'response';

/** A body that is not to be kept, and why. */
export interface LeftOut {
  readonly why: string;
}

export interface Pass {
  /** Says whose texts come next. With `mirrored`, they are those of that answer to a copy of the request. */
  turnTo(side: Side, mirrored?: HarResponse): void;
  url(url: string): string;
  header(header: HarPair): string;
  cookie(cookie: HarPair): string;
  /** The values of a query or a form. */
  params(params: readonly { readonly name: string; value?: string }[], isForm: boolean): void;
  body(body: Opened, mimeType: string, isCut: boolean): string | LeftOut;
  message(message: Opened, isCut: boolean): string | LeftOut;
  /** A member that another tool has added, a comment or an error. */
  member(name: string, value: string, place: 'member' | 'number'): string;
  text(text: string): string;
}

/** The members of an entry that are visited one by one, or hold nothing from a message. */
const KNOWN = new Set(
  `startedDateTime time request response cache timings serverIPAddress connection pageref _frameref
  _requestId _client _tls _upstream _resourceType _webSocketMessages _latestMessages _source _replica`.split(
    /\s+/,
  ),
);
const isUnknown = (key: string): boolean => !KNOWN.has(key);
/** The same for `_mirror`. What its differences show are excerpts of answers that are visited. */
const OF_MIRROR = /^(?:result|reason|upstream|time|response|differences|noise|baseline)$/;
/** Any other may begin with the rest of a body whose length was given too short. */
export const PLAIN_METHOD = /^[A-Z-]{1,16}$/;
const ZSTD_IN_BASE64 = 'KLUv/';

/**
 * The response comes first: a failed login shows the form again, which tells what in the request was a password.
 * An entry that `isFresh` from the recorder has no members but its own.
 */
export function walk(entry: HarEntry, pass: Pass, isFresh = false): void {
  const { request, response } = entry;
  const { postData } = request;
  const mirror = mirrorOf(entry);
  const ended = !entry._incomplete && entry._error === undefined;

  pass.turnTo('response');
  walkResponse(response, entry._requestId, ended, pass);
  const close = closeOf(entry);
  const isOwn = (key: string): boolean =>
    (key === '_mirror' && !!mirror) || (key === '_webSocketClose' && !!close);
  walkForeign(entry, mirror || close ? (key) => isUnknown(key) && !isOwn(key) : isUnknown, pass);
  // Its `code` is no one-time code.
  if (close) walkForeign(close, (key) => key !== 'code', pass);
  if (!isFresh) walkRemarks(entry, pass);
  if (mirror) walkMirror(mirror, entry._requestId, pass);

  pass.turnTo('request');
  if (!PLAIN_METHOD.test(request.method)) request.method = pass.text(request.method);
  request.url = pass.url(request.url);
  walkMessage(request, entry._requestId, pass);
  pass.params(request.queryString, false);
  for (const param of request.queryString) param.name = pass.text(param.name);
  if (postData) {
    pass.params(postData.params ?? [], true);
    for (const param of postData.params ?? []) {
      if (param.fileName) param.fileName = pass.text(param.fileName);
      param.name = pass.text(param.name);
    }
    walkBody(postData, isBase64(postData), ended, pass);
  }

  for (const message of messagesOf(entry)) {
    if (typeof message.data !== 'string') continue;
    pass.turnTo(message.type === 'send' ? 'request' : 'response');
    const opened = openBody(message.data, message.opcode === 2, '?');
    const read = pass.message(opened, message._truncated === true);
    if (typeof read !== 'string') Object.assign(message, { data: '', _truncated: true });
    else if (read !== opened.text)
      message.data = opened.close(read).toString(message.opcode === 2 ? 'base64' : 'utf8');
  }
}

function walkResponse(
  response: HarResponse,
  requestId: string | undefined,
  ended: boolean,
  pass: Pass,
): void {
  walkMessage(response, requestId, pass);
  response.statusText = pass.text(response.statusText);
  response.redirectURL = pass.url(response.redirectURL);
  walkBody(response.content, response.content.encoding === 'base64', ended, pass);
}

function walkMirror(mirror: HarMirror, requestId: string | undefined, pass: Pass): void {
  for (const copy of mirror.baseline ? [mirror, mirror.baseline] : [mirror]) {
    pass.turnTo('response', copy.response);
    // A body that did not end is marked as truncated.
    if (copy.response) walkResponse(copy.response, requestId, true, pass);
    walkForeign(copy, (key) => !OF_MIRROR.test(key), pass);
  }
  // A path is made of keys, and a key may be a secret.
  for (const difference of mirror.differences) difference.at = pass.text(difference.at);
}

function walkMessage(message: HarMessage, requestId: string | undefined, pass: Pass): void {
  // The entry shows its id anyway. Being new each time, it would cost more than all other headers.
  for (const header of message.headers)
    if (header.value !== requestId || !isNamed(header.name, 'x-request-id'))
      header.value = pass.header(header);
  if (message._trailers) for (const trailer of message._trailers) trailer.value = pass.header(trailer);
  for (const cookie of message.cookies) {
    cookie.value = pass.cookie(cookie);
    cookie.name = pass.text(cookie.name);
    // Where a comma joined two cookies, the second has ended up in the last attribute of the first.
    for (const key of ['path', 'domain', 'sameSite'] as const) {
      const attribute = cookie[key];
      if (typeof attribute !== 'string') continue;
      const isJoined = attribute.includes(',');
      cookie[key] = isJoined
        ? pass.header({ name: 'Set-Cookie', value: `;${attribute}` }).slice(1)
        : pass.text(attribute);
    }
  }
}

function walkBody(body: HarBody, inBase64: boolean, ended: boolean, pass: Pass): void {
  body.mimeType = pass.header({ name: 'Content-Type', value: body.mimeType });
  if (!body.text) return;
  // Anyone could decompress it, and read what was in it.
  if (body._contentEncoding && body.text.startsWith(ZSTD_IN_BASE64))
    return leaveOut(body, 'this version of Node cannot decode zstd, so the body could not be redacted');
  const opened = openBody(body.text, inBase64, body._contentEncoding ? '?' : body.mimeType);
  const read = pass.body(opened, body.mimeType, body._truncated === true || !ended);
  if (typeof read !== 'string') leaveOut(body, read.why);
  else if (read !== opened.text) store(body, opened.close(read), inBase64);
}

/** The lengths in a binary message may make bytes of what could be stored as text. */
function store(body: HarBody, content: string | Buffer, wasBase64: boolean): void {
  const inBase64 = wasBase64 || (typeof content !== 'string' && !isUtf8(content));
  body.text = content.toString(inBase64 ? 'base64' : 'utf8');
  if (inBase64 && !wasBase64) Object.assign(body, { ['size' in body ? 'encoding' : '_encoding']: 'base64' });
}

function walkRemarks(entry: HarEntry, pass: Pass): void {
  const { request, response, cache } = entry;
  const isRemark = (key: string): boolean =>
    key === 'comment' || (key[0] === '_' && !/^_(?:encoding|contentEncoding|file|trailers)$/.test(key));
  const pairs = [
    request.headers,
    request.cookies,
    request.queryString,
    request.postData?.params ?? [],
    response.headers,
    response.cookies,
  ];
  for (const part of [...pairs.flat(), request, response, request.postData ?? {}, response.content])
    walkForeign(part, isRemark, pass);
  walkForeign(cache, () => true, pass);
  for (const message of messagesOf(entry))
    if (typeof message.data !== 'string') walkForeign(message, (key) => key === 'data', pass);
}

/** Comments, errors, and what other tools add, such as the URLs in Chrome's `_initiator`. The parser bounds the depth. */
export function walkForeign(
  value: object,
  takes: (key: string) => boolean,
  pass: Pick<Pass, 'member'>,
  listName = '',
): void {
  const members = value as Record<string, unknown>;
  for (const key in members) {
    if (!takes(key)) continue;
    const [name, member] = [Array.isArray(value) ? listName : key, members[key]];
    if (typeof member === 'object' && member !== null) walkForeign(member, () => true, pass, name);
    else if (typeof member === 'string' || Number.isInteger(member)) {
      const read = pass.member(name, String(member), typeof member === 'string' ? 'member' : 'number');
      if (read !== String(member)) members[key] = read;
    }
  }
}
