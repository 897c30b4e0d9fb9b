/** From a head as its parser accepted it to the request that goes on, or to the reason why it cannot. */
import { randomBytes } from 'node:crypto';
import { HartapError } from '../core/errors.js';
import {
  isTunnelProtocol,
  type Client,
  type Follows,
  type ReceivedHead,
  type RequestHead,
} from '../core/exchange.js';
import {
  endToEnd,
  getHeader,
  getHeaders,
  isAuthority,
  isNamed,
  setHeader,
  spellHandshake,
  tokensOf,
  type RawHeaders,
} from '../core/headers.js';
import type { ParsedRequest } from '../wire/http1/request-parser.js';
import type { RequestFields } from '../wire/http2/messages.js';

const ABSOLUTE_FORM = /^https?:\/\/([^/?#]+)([/?#].*)?$/is;
const ORIGIN_FORM = /^\/[!-~\x80-\xff]*$/;

export interface Converted {
  /** Also if it is refused, for the log and the recording. */
  readonly request: RequestHead;
  readonly refused: HartapError | undefined;
}

/** RFC 9112 section 3.2. */
export function fromHttp1(
  client: Client,
  { received, follows, upgrade }: Omit<ParsedRequest, 'kind'>,
): Converted {
  const { headers, version } = received;
  const request = draft(client, received, endToEnd(headers), follows, upgrade);
  let hosts = 0;
  let offers = 0;
  for (let i = 0; i < headers.length; i += 2) {
    const name = headers[i]!;
    if (isNamed(name, 'host')) {
      if (hosts++ === 0) request.authority = headers[i + 1]!;
    } else if (isNamed(name, 'te')) offers++;
  }
  if (offers > 0 && getHeaders(headers, 'te').flatMap(tokensOf).includes('trailers'))
    request.headers.push('TE', 'trailers');
  if (hosts > 1) return refuse(request, 'the request has more than one Host');
  if (hosts === 0 && version === 'HTTP/1.1') return refuse(request, 'the request has no Host');

  const absolute = request.target[0] === '/' ? null : ABSOLUTE_FORM.exec(request.target);
  if (absolute) {
    const [, authority = '', rest = ''] = absolute;
    request.authority = authority;
    request.target = rest.startsWith('/') ? rest : `/${rest}`;
    setHeader(request.headers, 'Host', authority);
  }
  return check(request);
}

/** RFC 9113 section 8.3.1, and RFC 8441 for tunnels. The session has refused most hop-by-hop fields. */
export function fromHttp2(
  client: Client,
  received: ReceivedHead,
  head: RequestFields,
  ends: boolean,
): Converted {
  const { fields, protocol } = head;
  const authority = head.authority ?? getHeader(fields, 'host') ?? '';
  const headers = ['host', authority];
  const request = draft(
    client,
    received,
    headers,
    ends || protocol ? 'nothing' : 'body-and-trailers',
    protocol,
  );
  request.authority = authority;
  request.neverIndexed = head.neverIndexed;
  let cookieAt = 0;
  let hosts = 0;
  let offersTrailers = false;
  for (let i = head.regularAt; i < fields.length; i += 2) {
    const name = fields[i]!;
    const value = fields[i + 1]!;
    if (isNamed(name, 'cookie')) {
      // Section 8.2.3.
      if (cookieAt === 0) cookieAt = headers.push(name, value) - 1;
      else headers[cookieAt] += `; ${value}`;
    } else if (isNamed(name, 'host')) hosts += value.toLowerCase() === authority.toLowerCase() ? 1 : 2;
    else if (isNamed(name, 'te')) offersTrailers = true;
    else if (!isNamed(name, 'http2-settings')) headers.push(name, value);
  }
  if (offersTrailers) headers.push('TE', 'trailers');
  if (hosts > 1) return refuse(request, 'the request names more than one host');
  if (protocol === undefined) return check(request);

  if (!isTunnelProtocol(protocol)) return refuse(request, 'the tunnel protocol is not supported');
  request.method = 'GET';
  if (head.length !== undefined) return refuse(request, 'a tunnel cannot have a length');
  if (isNamed(protocol, 'websocket')) {
    setHeader(headers, 'sec-websocket-key', randomBytes(16).toString('base64'));
    spellHandshake(headers);
  }
  return check(request);
}

function draft(
  client: Client,
  { method, target }: ReceivedHead,
  headers: RawHeaders,
  follows: Follows,
  upgrade: string | undefined,
): RequestHead {
  const scheme = client.tls ? 'https' : 'http';
  return { method, scheme, authority: '', target, headers, follows, upgrade, neverIndexed: undefined };
}

function refuse(request: RequestHead, why: string): Converted {
  return { request, refused: new HartapError('BAD_REQUEST', why) };
}

function check(request: RequestHead): Converted {
  const { method, target, authority, headers, follows } = request;
  if (method === 'CONNECT') return refuse(request, 'CONNECT is for forward proxies');
  if (!isAuthority(authority)) return refuse(request, 'the Host is malformed');
  if (!ORIGIN_FORM.test(target) && !(target === '*' && method === 'OPTIONS'))
    return refuse(request, 'the target is malformed');
  // Some parsers read a leading zero as octal.
  const length = follows === 'nothing' ? undefined : getHeader(headers, 'content-length');
  if (length?.[0] === '0' && length !== '0') setHeader(headers, 'Content-Length', String(Number(length)));
  return { request, refused: undefined };
}
