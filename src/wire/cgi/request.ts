/** Between the head of a request and the CGI variables that stand for it (RFC 3875 section 4.1). */
import { HartapError } from '../../core/errors.js';
import type { ReceivedHead, RequestHead } from '../../core/exchange.js';
import { endToEnd, getHeader, isToken, removeHeader, type RawHeaders } from '../../core/headers.js';
import { escapeByte, escapePath, escapeTarget } from '../../core/matching/paths.js';
import type { Pair } from '../fastcgi/pairs.js';

const FIELD_VALUE = /^[\t -~\x80-\xff]*$/;
const AUTHORITY = /^[\w.~!$&'()*+,;=%:[\]-]*$/;

/** Whether `headerVariables` is the source of this variable. */
export function isHeaderVariable(name: string): boolean {
  return name.startsWith('HTTP_') || name === 'CONTENT_TYPE' || name === 'CONTENT_LENGTH';
}

/**
 * One variable for each name. Only names of letters, digits and hyphens pass, so that `X_User` or `X.User` cannot
 * pose as `X-User`. `Proxy` does not, because HTTP clients take HTTP_PROXY for their own setting.
 */
export function headerVariables(headers: readonly string[]): Map<string, string> {
  const variables = new Map<string, string>();
  for (let i = 0; i < headers.length; i += 2) {
    if (!/^[a-z0-9-]+$/i.test(headers[i]!)) continue;
    const name = `HTTP_${headers[i]!.toUpperCase().replaceAll('-', '_')}`;
    const earlier = variables.get(name);
    const separator = name === 'HTTP_COOKIE' ? '; ' : ', ';
    variables.set(name, earlier === undefined ? headers[i + 1]! : earlier + separator + headers[i + 1]!);
  }
  variables.delete('HTTP_PROXY');
  // Empty rather than absent, as from nginx.
  variables.set('CONTENT_TYPE', getHeader(headers, 'content-type') ?? '');
  variables.set('CONTENT_LENGTH', getHeader(headers, 'content-length') ?? '');
  return variables;
}

export interface CgiRequest {
  readonly received: ReceivedHead;
  /** `follows` is left at `nothing`: only the STDIN stream can tell. */
  readonly request: RequestHead;
  readonly contentLength: number | undefined;
  /** Set if the variables describe no valid HTTP request, which then must not be passed on. */
  readonly refused: HartapError | undefined;
}

/** The HTTP request that a web server's variables describe. Of a repeated variable, the last one counts. */
export function requestOf(pairs: readonly Pair[]): CgiRequest {
  const variables = new Map(pairs);
  // Web servers send empty variables for what they do not have.
  const get = (name: string): string | undefined => variables.get(name) || undefined;

  const method = get('REQUEST_METHOD') ?? 'GET';
  const secure = /^(on|1)$/i.test(get('HTTPS') ?? '') || get('REQUEST_SCHEME') === 'https';
  const authority = get('HTTP_HOST') ?? joinAuthority(get('SERVER_NAME'), get('SERVER_PORT'), secure);
  const target = targetOf(get);
  const type = get('CONTENT_TYPE') ?? get('HTTP_CONTENT_TYPE');
  const length = get('CONTENT_LENGTH');

  const fields: RawHeaders = authority === '' ? [] : ['Host', authority];
  for (const [name, value] of pairs) {
    if (/^HTTP_(?!(HOST|CONTENT[-_]TYPE|CONTENT[-_]LENGTH)$)/i.test(name))
      fields.push(headerName(name), value);
  }
  if (type !== undefined) fields.push('Content-Type', type);
  if (length !== undefined) fields.push('Content-Length', length);
  const headers = endToEnd(fields);
  // The web server has dealt with it, and could not pass on a 100.
  removeHeader(headers, 'expect');

  const protocol = /^HTTP\/(\d)(\.\d)?$/.exec(get('SERVER_PROTOCOL') ?? '');
  const version = protocol ? `HTTP/${protocol[1]}${protocol[2] ?? '.0'}` : 'HTTP/1.1';
  const scheme = secure ? 'https' : 'http';
  const request: RequestHead = {
    method,
    scheme,
    authority,
    target,
    headers,
    follows: 'nothing',
    upgrade: undefined,
  };
  const fault = faultOf(request, length);
  return {
    received: { method, target, version, headers: fields },
    request,
    contentLength: fault || length === undefined ? undefined : Number(length),
    refused: fault
      ? new HartapError('BAD_REQUEST', `the FastCGI params hold an invalid ${fault}`)
      : undefined,
  };
}

function faultOf({ method, authority, target, headers }: RequestHead, length = '0'): string | undefined {
  if (!isToken(method) || method === 'CONNECT') return 'method';
  if (!target.startsWith('/') && !(target === '*' && method === 'OPTIONS')) return 'request target';
  if (!AUTHORITY.test(authority)) return 'host';
  if (!/^\d{1,15}$/.test(length)) return 'content length';
  if (!headers.every((text, i) => (i % 2 === 0 ? isToken(text) : FIELD_VALUE.test(text)))) return 'header';
  return undefined;
}

/** REQUEST_URI is the target as it was sent, but no standard has it. The standard's own variables are decoded. */
function targetOf(get: (name: string) => string | undefined): string {
  const sent = get('REQUEST_URI')?.replace(/^https?:\/\/[^/?]*\/?/i, '/');
  if (sent !== undefined) return sent.replace(/[^!-~\x80-\xff]/g, escapeByte);
  const path = escapePath((get('SCRIPT_NAME') ?? '') + (get('PATH_INFO') ?? ''));
  const query = get('QUERY_STRING');
  return (path || '/') + (query === undefined ? '' : `?${escapeTarget(query)}`);
}

function joinAuthority(name: string | undefined, port: string | undefined, secure: boolean): string {
  if (name === undefined) return '';
  return port === undefined || port === (secure ? '443' : '80') ? name : `${name}:${port}`;
}

/** HTTP_USER_AGENT is User-Agent. The case that the client used is lost. */
function headerName(variable: string): string {
  const words = variable.slice('HTTP_'.length).toLowerCase().split('_');
  return words.map((word) => word.replace(/^[a-z]/, (first) => first.toUpperCase())).join('-');
}
