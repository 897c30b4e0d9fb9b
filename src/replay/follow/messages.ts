/** Visits the values of a request or an answer, also those within other values, such as a URL in JSON in a form. */
import { isUtf8 } from 'node:buffer';
import { responseCookies } from '../../har/from-wire/fields.js';
import { isPlaceholder, mapPlaceholders } from '../../har/placeholder.js';
import { isBase64, responseBodyOf, isForm } from '../../har/recorded/body.js';
import { responseFieldsOf } from '../../har/recorded/cookies.js';
import {
  percentDecoded,
  encodeComponent,
  oneLine,
  splitUrl,
  valueOf,
  type Field,
} from '../../har/recorded/message.js';
import { requestOf } from '../../har/recorded/request.js';
import type { HarEntry, HarPair } from '../../har/types.js';
import { shortName } from '../../redaction/field.js';
import { boundaryOf } from '../../wire/multipart.js';
import { coded, readForm, readJson, readMarkup, readMultipart, readUrl, readWords } from './formats.js';
import { isSteady, type Reading, type Spot, type Visit, outermost } from './spot.js';

const MAX_DEPTH = 5;
/** Of an answer. Values further on are not found. */
const MAX_READ_CHARS = 8 * 1024 * 1024;
/** These describe the client, the connection or the content, and hold nothing that an application gave out. */
const PLAIN_HEADER =
  /^(?:accept(?:-[a-z]+)?|content-(?:type|length|encoding|language|security-policy)|user-agent|host|origin|sec-[a-z-]+|cache-control|pragma|priority|te|date|server|vary|via|expires|dnt|forwarded|x-forwarded-[a-z]+|x-real-ip|upgrade-insecure-requests|range)$/i;
/** `123-hello`, `report_123`, `123:close`. */
const ID_WITH_WORDS = /^\d+[-:][a-z][a-z-]*$|^[a-z]+[-_]\d+$/i;
const TEXT_TYPE = /^text\/|json|xml|html|javascript|urlencoded/i;

const TARGET = '@';

/** What is sent for an entry. */
export interface Sent {
  readonly target: string;
  readonly headers: readonly Field[];
  readonly body: Buffer | undefined;
}

export function sentOf(entry: HarEntry, { headers, body } = requestOf(entry)): Sent {
  const bytes = body && Buffer.from(body.bytes.buffer, body.bytes.byteOffset, body.bytes.length);
  return { target: splitUrl(entry.request.url)?.target ?? '/', headers, body: bytes };
}

/** Such as `header authorization` or `query field token`, for a spot of a request. */
export function placeOf(spot: Spot): string {
  const { kind, name, path } = outermost(spot);
  if (kind === 'segment') return 'path';
  const what =
    kind === 'header' || kind === 'cookie' ? kind : path.startsWith(TARGET) ? 'query field' : 'field';
  const shown = (kind === 'header' ? name.toLowerCase() : name).slice(0, 100);
  return name === '' && what === 'field' ? 'body' : `${what} ${shown}`.trimEnd();
}

export function isPlainHeader(name: string): boolean {
  return PLAIN_HEADER.test(name);
}

class Reader implements Reading {
  item = 0;
  #items = 0;
  readonly #visit: Visit;
  readonly #owner: string;
  #parent: Spot | undefined;
  #depth = 0;

  /** The last word of the target's path is what an `id` is of, unless its object has a name. */
  constructor(visit: Visit, target: string) {
    this.#visit = visit;
    const segments = target.split('?', 1)[0]!.split('/');
    this.#owner =
      segments.findLast((each) => each !== '' && isSteady(each) && !/^(?:new|add|create)$/.test(each)) ?? '';
  }

  beginItem(): void {
    this.item = ++this.#items;
  }

  field(kind: Spot['kind'], name: string, path: string, value: string, owner = this.#owner): string {
    const spot = { kind, name: shortName(name), owner, path, value, item: this.item, parent: this.#parent };
    return this.#visit(spot) ?? this.#within(spot);
  }

  loose(path: string, text: string): string {
    return readWords(text, path, this);
  }

  header(name: string, value: string): string {
    if (isPlainHeader(name)) return value;
    const visit = (plain: string): string => this.field('header', name, `:${name.toLowerCase()}`, plain);
    return coded(value, String, visit, oneLine);
  }

  /** Its name may have to change too, so a visit gives the whole pair. */
  cookie(name: string, written: string): string {
    const value = cookieValue(written);
    const spot: Spot = {
      kind: 'cookie',
      name,
      owner: '',
      path: `;${name}`,
      value,
      item: 0,
      parent: undefined,
    };
    return (
      this.#visit(spot) ??
      `${name && `${name}=`}${coded(
        written,
        () => value,
        () => this.#within(spot),
        encodeComponent,
      )}`
    );
  }

  body(text: string, mimeType: string): string {
    const boundary = boundaryOf(mimeType) ?? /^--(\S{1,70})\r\n/.exec(text)?.[1];
    if (boundary) return readMultipart(text, boundary, this);
    if (/^\s*[[{]/.test(text)) return readJson(text, '$', this);
    if (/^\s*</.test(text) || /html/i.test(mimeType)) return readMarkup(text, '', this);
    if (isForm(mimeType) || /^[\w.%[\]-]{1,128}=[^\s=]\S*$/.test(text)) return readForm(text, '', this);
    const value = text.trim();
    return text.replace(value, () => this.field('member', '', '$', value));
  }

  #within(spot: Spot): string {
    const { value } = spot;
    if (this.#depth === MAX_DEPTH || /^[a-z0-9]*$/i.test(value) || isPlaceholder(value)) return value;
    this.#parent = spot;
    this.#depth++;
    const read = this.#parts(spot);
    this.#depth--;
    [this.#parent, this.item] = [spot.parent, spot.item];
    return read;
  }

  #parts(spot: Spot): string {
    const { kind, name, path, value } = spot;
    if (/^[[{]\s*["[{]/.test(value)) return readJson(value, path, this);
    if (/<\/[a-z][\w:-]{0,63}>|<input\s/i.test(value)) return readMarkup(value, path, this);
    if (/[/?]/.test(value) && !/[\s"<>]/.test(value) && kind !== 'segment') return readUrl(value, path, this);
    if (/[\s"'(),;&|]|=[^=]/.test(value) && kind !== 'word') return readWords(value, path, this);
    const stem = kind === 'segment' ? /^([^.]+)\.[a-z]{2,5}$/i.exec(value)?.[1] : undefined;
    if (stem) return this.field(kind, name, `${path}.`, stem) + value.slice(stem.length);
    if (kind === 'segment' && ID_WITH_WORDS.test(value))
      return value.replace(/\d+/, (id) => this.field(kind, name, `${path}-`, id));
    return mapPlaceholders(
      value,
      (placeholder, part) =>
        this.#visit({ ...spot, kind: 'word', value: placeholder, parent: spot, part }) ?? placeholder,
    );
  }
}

export function cookieValue(written: string): string {
  return percentDecoded(written.replace(/^"(.*)"$/s, '$1'));
}

/** Gives the request with what `visit` has put in the place of its values. */
export function visitRequest({ target, headers, body }: Sent, visit: Visit): Sent {
  const reader = new Reader(visit, target);
  const cookie = (pair: string): string => {
    const start = pair.length - pair.trimStart().length;
    const equals = pair.indexOf('=', start + 1);
    const [name, value] =
      equals === -1 ? ['', pair.slice(start)] : [pair.slice(start, equals), pair.slice(equals + 1)];
    return pair.slice(0, start) + reader.cookie(name, value);
  };
  const header = (field: Field): Field => {
    const { name, value } = field;
    const read = /^cookie$/i.test(name) ? value.split(';').map(cookie).join(';') : reader.header(name, value);
    return read === value ? field : { ...field, value: read };
  };
  const mimeType = valueOf(headers, 'content-type') ?? '';
  return {
    // The dot in front keeps a path that begins with two from being taken for a host.
    target: readUrl(`.${target}`, TARGET, reader).slice(1),
    headers: headers.map(header),
    body: body?.length ? visitBody(body, mimeType, target, visit) : body,
  };
}

/** Bytes that are not UTF-8 are read as Latin-1, so that all of them stay. A replacement is UTF-8 in either case. */
function visitBody(body: Buffer, mimeType: string, target: string, visit: Visit): Buffer {
  const isText = isUtf8(body);
  if (!isText && !/^multipart\/|^text\/|urlencoded|xml|json/i.test(mimeType)) return body;
  const visitBytes: Visit = (spot) => {
    const value = visit(spot);
    return value === undefined || value === spot.value ? value : Buffer.from(value).toString('latin1');
  };
  const text = body.toString(isText ? 'utf8' : 'latin1');
  const read = new Reader(isText ? visit : visitBytes, target).body(text, mimeType);
  return read === text ? body : Buffer.from(read, isText ? 'utf8' : 'latin1');
}

/** As they are written. One that is set only to be removed is left out. A name may come once for each path. */
export function cookiesSetBy(entry: HarEntry): HarPair[] {
  const now = Date.parse(entry.startedDateTime) || 0;
  const cookies = new Map<string, HarPair>();
  for (const { name, value, expires, domain, path } of responseCookies(responseFieldsOf(entry), now)) {
    // RFC 6265 section 5.3.
    const id = `${name};${domain};${path}`;
    if (value === '' || value === '""' || (expires !== undefined && Date.parse(expires) <= now))
      cookies.delete(id);
    else cookies.set(id, { name, value });
  }
  return [...cookies.values()];
}

export function visitAnswer(entry: HarEntry, visit: Visit): void {
  const reader = new Reader(visit, splitUrl(entry.request.url)?.target ?? '');
  const { headers, content } = entry.response;
  for (const { name, value } of cookiesSetBy(entry)) reader.cookie(name, value);
  for (const { name, value } of headers) if (!/^set-cookie$/i.test(name)) reader.header(name, value);
  if (!content.text || (isBase64(content) && !TEXT_TYPE.test(content.mimeType))) return;
  const text = isBase64(content) ? Buffer.from(responseBodyOf(entry).bytes).toString() : content.text;
  reader.body(text.slice(0, MAX_READ_CHARS), content.mimeType);
}
