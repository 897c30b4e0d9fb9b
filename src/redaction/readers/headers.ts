/** Headers with a syntax of their own. Schemes, cookie names and cookie attributes stay. */
import { isNamed } from '../../core/headers.js';
import { decodeComponent } from '../../har/from-wire/fields.js';
import type { HarPair } from '../../har/types.js';
import type { Reading, Scope } from '../field.js';

const SCHEME =
  /^(?:basic|bearer|digest|negotiate|ntlm|token|dpop|oauth|hawk|api-?key|key|signature|aws[\w-]*|bot|ssws|splunk|sharedkey|hmac[\w-]*) +/i;
const PARAMETER = /([\w-]{1,64})=(?:"([^"]*)"|([^\s,"]*))/g;
const PARAMETERS = /^[\w-]{1,64}=(?:"[^"]{0,512}"|[^\s,"]{1,512}), ?[\w-]{1,64}=/;
/** What tells why a signature was refused, and does not help to forge one. */
const OPEN_PARAMETER =
  /^(?:(?:t|ts|created|expires|(?:oauth_)?timestamp)="?\d+"?$|credential=\w+\/\d{8}\/|(?:realm|algorithm|(?:signed)?headers|keyid|(?:oauth_)?(?:version|signature_method|consumer_key|callback))=)/i;
/** A comma begins another cookie, unless it is that of a date. */
const SET_COOKIE =
  /(^|\n|,(?= ?[\w!#$%&'*+.^`|~-]{1,256}=))([^;\n,]*(?:,(?! ?[\w!#$%&'*+.^`|~-]{1,256}=)[^;\n,]*){0,64})/g;
const ADDRESS_LIST =
  /^(?:x-(?:original-)?forwarded-for|forwarded|x-real-ip|[\w-]*(?:client|connecting)-ip|x-envoy-external-address)$/i;

export function readHeader({ name, value }: HarPair, scope: Scope, reading: Reading): string {
  if (isNamed(name, 'sec-websocket-protocol'))
    return reading.field(name, readSubprotocols(value, scope, reading), 'header', scope);
  if (isNamed(name, 'host') || name === ':authority') return readAuthority(value, scope, reading);
  const read = reading.field(name, value, 'header', scope);
  if (!reading.wants.personal || !ADDRESS_LIST.test(name)) return read;
  return read.replace(
    /(?<!by="?\[?|host="?\[?|[\w.:])(?:\d{1,3}(?:\.\d{1,3}){3}|[\da-f]{0,4}:[\da-f]{0,4}:[\da-f:.]{1,39})/gi,
    (ip) => reading.atom('client address', ip, 'header', scope),
  );
}

/** No authority should have a password in it, and some do. */
export function readAuthority(authority: string, scope: Scope, reading: Reading): string {
  const at = authority.lastIndexOf('@');
  if (at === -1) return authority;
  const start = authority.lastIndexOf(':', at) === -1 ? 0 : authority.indexOf(':') + 1;
  return (
    authority.slice(0, start) +
    reading.atom('password', authority.slice(start, at), 'credentials', scope) +
    authority.slice(at)
  );
}

/** The parts of a value that was found secret, if it has any that may stay. Pages and logs repeat headers too. */
export function readSecretParts(
  name: string,
  value: string,
  isHeader: boolean,
  scope: Scope,
  reading: Reading,
): string | undefined {
  const end = name.slice(-32);
  if (
    /cookies?$/i.test(end) &&
    (isHeader ? /^(?:set-)?cookie$/i.test(name) : /^[\w.%-]{1,128}=[^=]/.test(value))
  ) {
    const pair = (text: string): string => readCookiePair(text, scope, reading);
    // Some tools join the Set-Cookie fields of a response with line ends, and some with commas.
    if (/set.?cookie/i.test(end))
      return value.replace(SET_COOKIE, (_, lead: string, text: string) => lead + pair(text));
    return value.replace(/[^;]+/g, pair);
  }
  return isHeader || /^B(?:earer|asic) /.test(value) || /auth|signature/i.test(end)
    ? readCredentials(name, value, scope, reading)
    : undefined;
}

export function readCookie({ name, value }: HarPair, scope: Scope, reading: Reading): string {
  const quote = value.length > 1 && value.startsWith('"') && value.endsWith('"') ? '"' : '';
  const bare = quote ? value.slice(1, -1) : value;
  const read = reading.atom(name, bare, 'cookie', scope);
  // A signed cookie is a session's id and its signature, and the id turns up alone.
  const parts =
    read !== bare && bare.length > 40 && !bare.startsWith('eyJ')
      ? decodeComponent(bare).split(/[:.|]/, 8)
      : [];
  if (parts.length > 1)
    for (const part of parts) if (part.length >= 24) reading.atom(name, part, 'cookie', scope);
  return quote + read + quote;
}

function readCookiePair(pair: string, scope: Scope, reading: Reading): string {
  const equals = pair.indexOf('=');
  const value = pair.slice(equals + 1).trim();
  const at = pair.trimEnd().length - value.length;
  const read = readCookie({ name: pair.slice(0, Math.max(0, equals)).trim(), value }, scope, reading);
  return pair.slice(0, at) + read + pair.slice(at + value.length);
}

/** A browser can set no other header on a WebSocket, so tokens travel as `access_token, …` or `api-key.…`. */
function readSubprotocols(list: string, scope: Scope, reading: Reading): string {
  let previous = '';
  return list.replace(/[^\s,]+/g, (item) => {
    const dot = reading.matters(previous) ? 0 : item.lastIndexOf('.') + 1;
    const name = dot > 0 ? item.slice(0, dot) : previous;
    previous = item.includes('.') ? '' : item;
    return item.slice(0, dot) + reading.atom(name, item.slice(dot), 'text', scope);
  });
}

function readCredentials(name: string, value: string, scope: Scope, reading: Reading): string {
  const hide = (secret: string): string => reading.atom(name, secret, 'credentials', scope);
  const scheme = SCHEME.exec(value)?.[0] ?? '';
  const credentials = value.slice(scheme.length);
  // What they hold may be repeated alone: Basic's password, the `token="…"` of others, or a token after any word.
  if (/^basic/i.test(scheme)) {
    const pair = Buffer.from(credentials, 'base64').toString();
    const colon = pair.indexOf(':');
    const password = pair.slice(colon + 1);
    if (colon !== -1)
      hide(/^(?:x?|x-oauth-basic|api_token)$/i.test(password) ? pair.slice(0, colon) : password);
  } else if (PARAMETERS.test(credentials) && !/^digest/i.test(scheme)) {
    return (
      scheme +
      credentials.replace(PARAMETER, (whole, key: string, quoted?: string, bare?: string) => {
        if (OPEN_PARAMETER.test(whole)) return whole;
        return quoted === undefined ? `${key}=${hide(bare!)}` : `${key}="${hide(quoted)}"`;
      })
    );
  } else if (/[ "=,:]/.test(credentials)) {
    reading.text(credentials, scope);
    reading.atom(name, /[^ =,:]{0,512}={0,2}$/.exec(credentials.slice(-512))![0], 'text', scope);
  }
  return scheme + hide(credentials);
}
