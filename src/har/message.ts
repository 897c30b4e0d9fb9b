/**
 * An entry's request and bodies as they can go on a wire again. Nothing in a file is trusted to be well formed.
 * The viewer's page runs this too, so it uses nothing of Node's.
 */
import { isHopByHop, tokensOf, type RawHeaders } from '../headers.js';
import type { HarBody, HarEntry, HarHeader } from './types.js';

export type Field = Readonly<HarHeader>;

export interface RecordedUrl {
  /** `ws` and `wss` are given as `http` and `https`. */
  readonly scheme: 'http' | 'https';
  /** In punycode, without user information. */
  readonly authority: string;
  /** Path and query as recorded. Only what no request line may hold is percent-encoded. */
  readonly target: string;
}

export interface RecordedBody {
  readonly bytes: Uint8Array;
  /** Why these are not all the bytes that were sent. */
  readonly gap: 'truncated' | 'not recorded' | undefined;
}

export interface RecordedRequest {
  /** End-to-end fields that fit `body`, without `Host` and `Content-Length`. */
  readonly headers: Field[];
  /** Undefined if the request had none, not even an empty one. */
  readonly body: RecordedBody | undefined;
}

/** The format has `encoding` for responses only. Some tools use it for requests too. */
type StoredBody = Partial<HarBody> & { readonly encoding?: string; readonly _encoding?: string };

export function isToken(text: string): boolean {
  return /^[\w!#$%&'*+.^`|~-]+$/.test(text);
}

/** The first value of that name, which is given in lower case. */
export function valueOf(fields: readonly Field[], name: string): string | undefined {
  return fields.find((field) => field.name.toLowerCase() === name)?.value;
}

/** Undefined for `data:`, `blob:` and all else that no server was asked for. `URL` would resolve dot segments. */
export function splitUrl(url: string): RecordedUrl | undefined {
  const match = /^(?:http|ws)(s?):\/\/(?:[^/?#]*@)?([^/?#]*)([^#]*)/i.exec(url);
  if (!match) return undefined;
  const [, secure, host = '', rest = ''] = match;
  const scheme = secure ? 'https' : 'http';
  const authority = /^[!-~]*$/.test(host) ? host : URL.canParse(`http://${host}`) && new URL(url).host;
  if (authority === false) return undefined;
  const target = rest.replace(/[^!-~]+/g, percentEncoded);
  return { scheme, authority, target: target.startsWith('/') ? target : `/${target}` };
}

function percentEncoded(text: string): string {
  const escape = (byte: number): string => `%${byte.toString(16).toUpperCase().padStart(2, '0')}`;
  return Array.from(new TextEncoder().encode(text), escape).join('');
}

/** The fields that are valid and meant for the far end. Browsers join repeated fields with line feeds. */
export function endToEndFields(fields: readonly Field[]): Field[] {
  const named = tokensOf(valueOf(fields, 'connection') ?? '');
  return fields
    .filter(({ name }) => isToken(name) && !isHopByHop(name) && !named.includes(name.toLowerCase()))
    .flatMap((field) => field.value.split(/\r?\n(?=\S)/).map((line) => ({ ...field, value: oneLine(line) })));
}

export function bytesOf({ value, _encoding }: Field): Uint8Array {
  return toBytes(value, _encoding === 'latin1');
}

function toBytes(text: string, latin1: boolean): Uint8Array {
  if (!latin1 || /[\u0100-\uffff]/.test(text)) return new TextEncoder().encode(text);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

/** Of fields that are known to be valid. */
export function toRawHeaders(fields: readonly Field[]): RawHeaders {
  const latin1 = (field: Field): string =>
    Array.from(bytesOf(field), (byte) => String.fromCharCode(byte)).join('');
  return fields.flatMap((field) => [field.name, /^[ -~]*$/.test(field.value) ? field.value : latin1(field)]);
}

function oneLine(value: string): string {
  return value.replace(/[^\t -~\x80-\uffff]/g, ' ').replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, '');
}

export function without(fields: readonly Field[], ...names: string[]): Field[] {
  return fields.filter(({ name }) => !names.includes(name.toLowerCase()));
}

export function isWebSocket({ request, response }: HarEntry): boolean {
  const protocol = valueOf(request.headers, 'upgrade') ?? valueOf(request.headers, ':protocol');
  return response.status === 101 || /^ws/i.test(request.url) || protocol?.toLowerCase() === 'websocket';
}

export function requestOf(entry: HarEntry): RecordedRequest {
  const { request } = entry;
  const body = requestBodyOf(entry);
  let headers = joinCookies(without(endToEndFields(request.headers), 'host', 'content-length'));
  const stored: StoredBody = request.postData ?? {};
  // Only hartap says that it decoded a body. But compressed data is never valid text.
  if (request.postData?._decoded || (stored.text && !isBase64(stored) && !stored._contentEncoding))
    headers = without(headers, 'content-encoding');
  const type = oneLine(request.postData?.mimeType ?? '');
  if (type && body?.bytes.length && request.headers.length === 0)
    headers.push({ name: 'Content-Type', value: type });
  if (tokensOf(valueOf(request.headers, 'te') ?? '').includes('trailers'))
    headers.push({ name: 'TE', value: 'trailers' });
  return { headers, body };
}

/** HTTP/2 may split the field, and HTTP/1.1 may not (RFC 9113 section 8.2.3). */
function joinCookies(fields: Field[]): Field[] {
  const cookies = fields.filter(({ name }) => name.toLowerCase() === 'cookie');
  const value = cookies.map((cookie) => cookie.value).join('; ');
  return fields.flatMap((field) => {
    if (field === cookies[0]) return [{ ...field, value }];
    return cookies.includes(field) ? [] : [field];
  });
}

function requestBodyOf(entry: HarEntry): RecordedBody | undefined {
  const { postData, headers, bodySize } = entry.request;
  const length = valueOf(headers, 'content-length');
  const hadBytes = bodySize > 0 || Number(length) > 0;
  const { mimeType = '', params = [] } = postData ?? {};
  const stored: StoredBody = postData ?? {};
  if (!stored.text && !stored._truncated && params.length > 0) {
    // The parts of a multipart body are listed without their headers and files, so only a form can be rebuilt.
    if (/^multipart\//i.test(mimeType)) return { bytes: new Uint8Array(), gap: 'not recorded' };
    const form = new URLSearchParams(params.map(({ name, value = '' }): [string, string] => [name, value]));
    return bodyOf({ text: form.toString() }, true);
  }
  if (!hadBytes && !stored.text && !stored._truncated && length === undefined) return undefined;
  if (isOurs(entry)) return bodyOf(stored, hadBytes);
  const { bytes, gap } = bodyOf(stored, hadBytes, Number(length));
  // Browsers leave the files out of an upload's text, and replace bytes that are not UTF-8, without saying so.
  const lossy = /\ufffd|filename="[^"]+"\r\n.*\r\n\r\n\r\n--/.test(stored.text ?? '');
  const differs = length !== undefined && bytes.length !== Number(length);
  return { bytes, gap: gap ?? (lossy && differs ? 'not recorded' : undefined) };
}

/** hartap stores text only where that is exact. */
export function isOurs(entry: HarEntry): boolean {
  return entry._requestId !== undefined && entry._client !== undefined;
}

/** The response's content, free of the content codings that its recorder knew. */
export function responseBodyOf(entry: HarEntry): RecordedBody {
  const { content, status } = entry.response;
  if (entry.request.method === 'HEAD' || status === 204 || status === 304) return bodyOf({}, false);
  const hadBytes = content.size > 0 || (content.size < 0 && content.text === undefined);
  if (isOurs(entry)) return bodyOf(content, hadBytes);
  // To mitmproxy, `size` is the size before decoding.
  return bodyOf(content, hadBytes, content.size, content.size + (content.compression ?? 0));
}

function isBase64({ encoding, _encoding }: StoredBody): boolean {
  return (_encoding ?? encoding) === 'base64';
}

/**
 * Other tools store text decoded, and mitmproxy takes all that names no charset for Latin-1, binary data too. That
 * shows in a text with as many characters as the body had bytes, by one of `recordedSizes`.
 */
function bodyOf(stored: StoredBody, hadBytes: boolean, ...recordedSizes: number[]): RecordedBody {
  const { text = '', mimeType = '' } = stored;
  const wasLatin1 =
    recordedSizes.includes(text.length) && /[\x80-\xff]/.test(text) && !/utf-?8|json/i.test(mimeType);
  const bytes = (isBase64(stored) && fromBase64(text)) || toBytes(text, wasLatin1);
  if (stored._truncated === true) return { bytes, gap: 'truncated' };
  return { bytes, gap: hadBytes && bytes.length === 0 ? 'not recorded' : undefined };
}

/** Undefined for text that a tool marked as base64 and left as it was. */
function fromBase64(text: string): Uint8Array | undefined {
  try {
    return toBytes(atob(text), true);
  } catch {
    return undefined;
  }
}

/** The response's `Content-Encoding`, if its recorder stored the content without decoding it. */
export function undecodedCoding({ response }: HarEntry): string | undefined {
  if (response.content._contentEncoding) return oneLine(response.content._contentEncoding);
  // Other tools do not say so. These are the first bytes of each coding, in base64.
  const coding = valueOf(response.headers, 'content-encoding');
  if (!coding || !isBase64(response.content)) return undefined;
  const magic = { gzip: 'H4sI', zstd: 'KLUv/' }[coding.toLowerCase()];
  return typeof magic === 'string' && response.content.text?.startsWith(magic) ? coding : undefined;
}
