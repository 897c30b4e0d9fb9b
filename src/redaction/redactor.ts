/**
 * Replaces the secrets of an entry, hartap's or another tool's, with placeholders. It goes over the entry twice:
 * first to find secrets by their names and shapes, then to sweep those from every place that repeats them.
 */
import { isUtf8 } from 'node:buffer';
import { randomBytes } from 'node:crypto';
import type { RedactSettings } from '../core/settings.js';
import type { HarBody, HarEntry, HarMessage, HarPair } from '../har/types.js';
import { SecretNames } from './names.js';
import { HeaderScanner } from './readers/headers.js';
import { looksLikeJson, sweepJson } from './readers/json.js';
import { isJson, isTextual, TextScanner } from './readers/text.js';
import { Secrets } from './secrets.js';

/** What one pass over an entry does with each kind of text in it. */
interface Pass {
  url(url: string): string;
  header(header: HarPair): string;
  cookie(cookie: HarPair): string;
  param(name: string, value: string): string;
  body(text: string, mimeType: string, cut: boolean): string;
  /** Bytes that are not text, one to a character. */
  binary(latin1: string, cut: boolean): string;
  /** Names, comments, errors, and the fields of other tools. */
  text(text: string): string;
}

/** The members of an entry that are visited one by one, or hold nothing from a message. */
const KNOWN = new Set(
  `startedDateTime time request response cache timings serverIPAddress connection pageref
  _requestId _client _tls _upstream _resourceType _webSocketMessages`.split(/\s+/),
);
/** The URL shows what they hold anyway. */
const HOST = /^(?:host|:authority)$/i;
/** Any other may begin with the rest of a body whose length was given too short. */
const PLAIN_METHOD = /^[A-Z-]{1,16}$/;
const ZSTD_IN_BASE64 = 'KLUv/';

export class Redactor {
  readonly #names: SecretNames;
  readonly #key: string;

  /** Under one key, equal secrets get equal placeholders. */
  constructor(
    settings: RedactSettings = { headers: [], fields: [], keep: [] },
    key: Buffer = randomBytes(32),
  ) {
    this.#names = new SecretNames(settings);
    this.#key = key.toString('base64');
  }

  /** Changes the entry, and returns it. */
  entry(entry: HarEntry): HarEntry {
    const secrets = new Secrets(this.#key);
    const finding = new Finding(this.#names, secrets);
    visit(entry, finding, this.#names);
    if (!secrets.any) return entry;
    secrets.allowFor((value) => finding.text(value));
    visit(entry, new Sweeping(this.#names, secrets), this.#names);
    return entry;
  }

  /** A URL, or a request's target. */
  url(url: string): string {
    const secrets = new Secrets(this.#key);
    return new Sweeping(this.#names, secrets).url(new TextScanner(this.#names, secrets).url(url));
  }

  method(method: string): string {
    return PLAIN_METHOD.test(method) ? method : this.text(method);
  }

  text(text: string): string {
    const secrets = new Secrets(this.#key);
    return secrets.sweep(new TextScanner(this.#names, secrets).text(text));
  }
}

class Finding implements Pass {
  readonly #text: TextScanner;
  readonly #headers: HeaderScanner;

  constructor(names: SecretNames, secrets: Secrets) {
    this.#text = new TextScanner(names, secrets);
    this.#headers = new HeaderScanner(names, secrets, this.#text);
  }
  url(url: string): string {
    return this.#text.url(url);
  }
  header(header: HarPair): string {
    return this.#headers.header(header);
  }
  cookie(cookie: HarPair): string {
    return this.#headers.cookie(cookie);
  }
  param(name: string, value: string): string {
    return this.#text.param(name, value);
  }
  body(text: string, mimeType: string): string {
    return this.#text.body(text, mimeType);
  }
  binary(latin1: string): string {
    return this.#text.binary(latin1);
  }
  text(text: string): string {
    return this.#text.text(text);
  }
}

class Sweeping implements Pass {
  readonly #names: SecretNames;
  readonly #secrets: Secrets;

  constructor(names: SecretNames, secrets: Secrets) {
    this.#names = names;
    this.#secrets = secrets;
  }
  /** Scheme and host stay, so that it stays a URL. */
  url(url: string): string {
    if (!this.#secrets.mayRepeatIn(url)) return url;
    const origin = /^[a-z][a-z0-9+.-]*:\/\/[^/?#@]*(?:[/?#]|$)|^[a-z][a-z0-9+.-]*:/i.exec(url)?.[0] ?? '';
    return origin + this.#secrets.sweep(url.slice(origin.length));
  }
  header({ name, value }: HarPair): string {
    const swept = this.#secrets.sweep(value);
    return swept !== value && (HOST.test(name) || this.#names.header(name) === 'keep') ? value : swept;
  }
  cookie({ name, value }: HarPair): string {
    return this.param(name, value);
  }
  param(_: string, value: string): string {
    return this.#secrets.sweep(value);
  }
  body(text: string, mimeType: string, cut: boolean): string {
    if (!isJson(text, mimeType)) return this.binary(text, cut);
    const swept = sweepJson(text, this.#secrets);
    return cut ? this.#secrets.sweepEnd(swept) : swept;
  }
  binary(latin1: string, cut: boolean): string {
    const swept = this.#secrets.sweep(latin1);
    return cut ? this.#secrets.sweepEnd(swept) : swept;
  }
  text(text: string): string {
    return looksLikeJson(text) ? sweepJson(text, this.#secrets) : this.#secrets.sweep(text);
  }
}

function visit(entry: HarEntry, pass: Pass, names: SecretNames): void {
  const { request, response } = entry;
  const { postData } = request;
  const ended = !entry._incomplete && entry._error === undefined;
  if (!PLAIN_METHOD.test(request.method)) request.method = pass.text(request.method);
  request.url = pass.url(request.url);
  visitMessage(request, pass, names.header('cookie') !== 'keep');
  for (const param of postData?.params ? [...request.queryString, ...postData.params] : request.queryString) {
    if (param.value !== undefined) param.value = pass.param(param.name, param.value);
    if ('fileName' in param && param.fileName) param.fileName = pass.text(param.fileName);
    param.name = pass.text(param.name);
  }
  if (postData) visitBody(postData, (postData._encoding ?? postData.encoding) === 'base64', ended, pass);

  visitMessage(response, pass, names.header('set-cookie') !== 'keep');
  response.statusText = pass.text(response.statusText);
  response.redirectURL = pass.url(response.redirectURL);
  visitBody(response.content, response.content.encoding === 'base64', ended, pass);

  for (const message of entry._webSocketMessages ?? []) {
    if (typeof message.data !== 'string') continue;
    const cut = message._truncated === true;
    message.data =
      message.opcode === 2 ? inBase64(message.data, '?', cut, pass) : pass.body(message.data, '', cut);
  }
  visitForeign(entry, (key) => !KNOWN.has(key), pass);
}

function visitMessage(message: HarMessage, pass: Pass, withCookies: boolean): void {
  for (const header of message.headers) header.value = pass.header(header);
  if (message._trailers) for (const trailer of message._trailers) trailer.value = pass.header(trailer);
  for (const cookie of withCookies ? message.cookies : []) {
    cookie.value = pass.cookie(cookie);
    cookie.name = pass.text(cookie.name);
    if (typeof cookie.path === 'string') cookie.path = pass.text(cookie.path);
  }
  visitForeign(message, (key) => key === 'comment' || (key[0] === '_' && key !== '_trailers'), pass);
}

function visitBody(body: HarBody, isBase64: boolean, ended: boolean, pass: Pass): void {
  body.mimeType = pass.text(body.mimeType);
  if (!body.text) return;
  const cut = body._truncated === true || !ended;
  if (body._contentEncoding && body.text.startsWith(ZSTD_IN_BASE64)) {
    // Anyone could decompress it, and read what was in it.
    delete body.text;
    body._truncated = true;
    body.comment = 'left out: this version of Node cannot decode zstd, so the body could not be redacted';
  } else {
    body.text = isBase64
      ? inBase64(body.text, body.mimeType, cut, pass)
      : pass.body(body.text, body.mimeType, cut);
  }
}

function inBase64(base64: string, mimeType: string, cut: boolean, pass: Pass): string {
  const bytes = Buffer.from(base64, 'base64');
  const encoding = isUtf8(bytes) ? 'utf8' : 'latin1';
  const text = bytes.toString(encoding);
  const isText = encoding === 'utf8' || isTextual(mimeType) || looksLikeJson(text);
  const changed = isText ? pass.body(text, mimeType, cut) : pass.binary(text, cut);
  return changed === text ? base64 : Buffer.from(changed, encoding).toString('base64');
}

/** Comments, errors, and what other tools add, such as the URLs in Chrome's `_initiator`. The parser bounds the depth. */
function visitForeign(value: object, takes: (key: string) => boolean, pass: Pass): void {
  const members = value as Record<string, unknown>;
  for (const key in members) {
    if (!takes(key)) continue;
    const member = members[key];
    if (typeof member === 'string') members[key] = pass.param(key, member);
    else if (typeof member === 'object' && member !== null) visitForeign(member, () => true, pass);
  }
}
