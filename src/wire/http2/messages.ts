/** What makes a field block a request, a response or trailers (RFC 9113 sections 8.1 to 8.3, and RFC 8441 section 4). */
import {
  getHeader,
  isHopByHop,
  isNamed,
  isToken,
  parseLength,
  setHeader,
  trimBlanks,
} from '../../core/headers.js';
import type { RawHeaders } from '../../core/headers.js';
import { Flaw, type FieldBlock } from './hpack/decoder.js';

export interface Head {
  /** As they came, with the pseudo-headers. */
  readonly fields: RawHeaders;
  readonly neverIndexed: readonly string[] | undefined;
  /** Of all names and values. */
  readonly textBytes: number;
  /** From `content-length`. */
  length: number | undefined;
}

export interface RequestFields extends Head {
  method: string;
  /** Empty in a plain CONNECT. */
  path: string;
  authority: string | undefined;
  protocol: string | undefined;
  /** Where the fields after the pseudo-headers begin. */
  regularAt: number;
}

export interface ResponseFields extends Head {
  readonly status: number;
}

/** Why the message is malformed (section 8.1.1). */
export type Malformed = string;

const SCHEME = /^[a-z][a-z\d+.-]*$/i;
const STATUS = /^[1-9]\d\d$/;
const COLON = 0x3a;

export function readRequest({
  fields,
  flaw,
  neverIndexed,
  textBytes,
}: FieldBlock): RequestFields | Malformed {
  if (flaw !== Flaw.NONE) return 'a field has a character that it may not have';
  let method, scheme, path, authority, protocol, at;
  for (at = 0; at < fields.length && fields[at]!.charCodeAt(0) === COLON; at += 2) {
    const name = fields[at]!;
    const value = fields[at + 1]!;
    if (value === '') return 'a pseudo-header is empty';
    if (name === ':method' && method === undefined) method = value;
    else if (name === ':scheme' && scheme === undefined) scheme = value;
    else if (name === ':path' && path === undefined) path = value;
    else if (name === ':authority' && authority === undefined) authority = value;
    else if (name === ':protocol' && protocol === undefined) protocol = value;
    else return 'a pseudo-header is unknown or repeated';
  }
  if (method === undefined || !isToken(method)) return 'the method is missing or malformed';
  if (method === 'CONNECT' && protocol === undefined) {
    if ((scheme ?? path) !== undefined || authority === undefined) return 'CONNECT takes an authority alone';
  } else if (scheme === undefined || path === undefined) return 'the scheme or the path is missing';
  else if (scheme !== 'https' && !SCHEME.test(scheme)) return 'the scheme is malformed';
  else if (protocol !== undefined && method !== 'CONNECT') return 'only CONNECT has a protocol';
  if (authority === undefined && !getHeader(fields, 'host')) return 'the request names no host';

  const head = {
    fields,
    neverIndexed,
    textBytes,
    length: undefined,
    method,
    path: path ?? '',
    authority,
    protocol,
    regularAt: at,
  };
  return readRegular(head, at, 'request') ?? head;
}

export function readResponse(block: FieldBlock): ResponseFields | Malformed {
  const { fields, neverIndexed, textBytes } = block;
  if (!mend(block)) return 'a field has a character that it may not have';
  if (fields[0] !== ':status' || !STATUS.test(fields[1]!)) return 'the status is missing or malformed';
  if (fields[1] === '101') return 'HTTP/2 has no status 101';
  const head = {
    fields,
    neverIndexed,
    textBytes,
    length: undefined,
    status: Number(fields[1]),
  };
  return readRegular(head, 2, 'response') ?? head;
}

export function readTrailers(block: FieldBlock, of: 'request' | 'response'): Head | Malformed {
  const { fields, flaw, neverIndexed, textBytes } = block;
  if (of === 'request' ? flaw !== Flaw.NONE : !mend(block))
    return 'a field has a character that it may not have';
  const head = { fields, neverIndexed, textBytes, length: undefined };
  return readRegular(head, 0, of) ?? head;
}

/** Servers pass on a stray space from their config, and browsers take it. It is cut off, as in HTTP/1.1. */
function mend({ fields, flaw }: FieldBlock): boolean {
  if (flaw === Flaw.OUTER_SPACE)
    for (let i = 1; i < fields.length; i += 2) fields[i] = trimBlanks(fields[i]!);
  return flaw !== Flaw.BAD_CHARACTER;
}

/** The fields after the pseudo-headers. Sets the length. */
function readRegular(head: Head, at: number, of: 'request' | 'response'): Malformed | undefined {
  const { fields } = head;
  let repeatsLength = false;
  for (; at < fields.length; at += 2) {
    const name = fields[at]!;
    const value = fields[at + 1]!;
    if (name.charCodeAt(0) === COLON) return 'a pseudo-header is out of place';
    if (name.length === 14 && name === 'content-length') {
      repeatsLength = head.length !== undefined || value.includes(',');
      head.length = parseLength(value, head.length);
      if (Number.isNaN(head.length) || (repeatsLength && of === 'request')) return 'the length is malformed';
    } else if (
      isHopByHop(name) &&
      name !== 'http2-settings' &&
      !(name === 'te' && isNamed(value, 'trailers'))
    )
      return 'a field belongs to an HTTP/1.1 connection';
  }
  if (repeatsLength) setHeader(fields, 'content-length', String(head.length));
  return undefined;
}
