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
} from '../core/headers.js';
import type { RequestFields } from '../wire/http2/messages.js';

const ABSOLUTE_FORM = /^https?:\/\/([^/?#]+)([/?#].*)?$/is;
const ORIGIN_FORM = /^\/[!-~\x80-\xff]*$/;

const bad = (why: string): HartapError => new HartapError('BAD_REQUEST', why);

/** The request as it came. One of the functions below completes it. */
export function draftRequest(
  client: Client,
  received: ReceivedHead,
  follows: Follows,
  upgrade: string | undefined,
): RequestHead {
  return {
    method: received.method,
    scheme: client.tls ? 'https' : 'http',
    authority: '',
    target: received.target,
    headers: endToEnd(received.headers),
    follows,
    upgrade,
    neverIndexed: undefined,
  };
}

/** RFC 9112 section 3.2. */
export function completeHttp1(
  request: RequestHead,
  { headers, version }: ReceivedHead,
): HartapError | undefined {
  let hosts = 0;
  let offers = 0;
  for (let i = 0; i < headers.length; i += 2) {
    const name = headers[i]!;
    const value = headers[i + 1]!;
    if (isNamed(name, 'host')) {
      if (hosts++ === 0) request.authority = value;
    } else if (isNamed(name, 'te')) offers++;
  }
  if (offers > 0) keepTrailersOffer(request, headers);
  if (hosts > 1) return bad('the request has more than one Host');
  if (hosts === 0 && version === 'HTTP/1.1') return bad('the request has no Host');

  const absolute = request.target[0] === '/' ? null : ABSOLUTE_FORM.exec(request.target);
  if (absolute) {
    const [, authority = '', rest = ''] = absolute;
    request.authority = authority;
    request.target = rest.startsWith('/') ? rest : `/${rest}`;
    setHeader(request.headers, 'Host', authority);
  }
  return check(request);
}

/** RFC 9113 section 8.3.1, and RFC 8441 for tunnels. */
export function completeHttp2(
  request: RequestHead,
  { fields: headers, authority, protocol, neverIndexed }: RequestFields,
): HartapError | undefined {
  let hosts = 0;
  let cookies = 0;
  let offers = 0;
  for (let i = 0; i < headers.length; i += 2) {
    const name = headers[i]!;
    if (name === 'cookie') cookies++;
    else if (name === 'te') offers++;
    else if (name === 'host') hosts++;
  }
  if (offers > 0) keepTrailersOffer(request, headers);
  const host = hosts > 0 ? getHeader(headers, 'host') : undefined;
  request.authority = authority ?? host ?? '';
  request.neverIndexed = neverIndexed;
  if (hosts > 1 || (host !== undefined && host.toLowerCase() !== request.authority.toLowerCase()))
    return bad('the request names more than one host');
  if (hosts === 0) request.headers.unshift('host', request.authority);
  // Section 8.2.3.
  if (cookies > 1) setHeader(request.headers, 'cookie', getHeaders(headers, 'cookie').join('; '));

  if (protocol !== undefined) {
    if (!isTunnelProtocol(protocol)) return bad('the tunnel protocol is not supported');
    request.method = 'GET';
    if (getHeader(headers, 'content-length') !== undefined) return bad('a tunnel cannot have a length');
    if (isNamed(protocol, 'websocket')) {
      setHeader(request.headers, 'sec-websocket-key', randomBytes(16).toString('base64'));
      spellHandshake(request.headers);
    }
  }
  return check(request);
}

function keepTrailersOffer(request: RequestHead, received: readonly string[]): void {
  if (getHeaders(received, 'te').flatMap(tokensOf).includes('trailers'))
    setHeader(request.headers, 'TE', 'trailers');
}

function check({ method, target, authority, headers, follows }: RequestHead): HartapError | undefined {
  // Some parsers read a leading zero as octal.
  const length = follows === 'nothing' ? undefined : getHeader(headers, 'content-length');
  if (length?.[0] === '0' && length !== '0') setHeader(headers, 'Content-Length', String(Number(length)));
  if (method === 'CONNECT') return bad('CONNECT is for forward proxies');
  if (!isAuthority(authority)) return bad('the Host is malformed');
  if (!ORIGIN_FORM.test(target) && !(target === '*' && method === 'OPTIONS'))
    return bad('the target is malformed');
  return undefined;
}
