/**
 * The fields for cookies that a tool lists only in `cookies`. Where a message has the field, that is what was sent.
 * The viewer's page runs this too, so it uses nothing of Node's.
 */
import type { HarCookie, HarEntry } from '../types.js';
import { endToEndFields, type Field, valueOf } from './message.js';

export function impliedCookie({ request: { headers, cookies } }: HarEntry): Field[] {
  if (cookies.length === 0 || valueOf(headers, 'cookie') !== undefined) return [];
  return [{ name: 'Cookie', value: cookies.map(pairOf).join('; ') }];
}

/** The response's end-to-end fields, with one `Set-Cookie` for each cookie. */
export function responseFieldsOf({ response: { headers, cookies } }: HarEntry): Field[] {
  const fields = endToEndFields(headers);
  if (valueOf(headers, 'set-cookie') !== undefined) return fields;
  return [...fields, ...cookies.map((cookie) => ({ name: 'Set-Cookie', value: setCookieOf(cookie) }))];
}

function setCookieOf(cookie: HarCookie): string {
  const { path, domain, expires, sameSite, secure, httpOnly } = cookie;
  // Chrome dates a session cookie to the second before 1970.
  const date = typeof expires === 'string' && Date.parse(expires) >= 0 && new Date(expires).toUTCString();
  const attributes = Object.entries({ Path: path, Domain: domain, Expires: date, SameSite: sameSite })
    .filter((pair): pair is [string, string] => typeof pair[1] === 'string' && pair[1] !== '')
    .map(([name, value]) => pairOf({ name, value }));
  if (secure === true) attributes.push('Secure');
  if (httpOnly === true) attributes.push('HttpOnly');
  return [pairOf(cookie), ...attributes].join('; ');
}

/** What no cookie can hold was percent-encoded on the wire, and decoded by the tool. */
function pairOf({ name, value }: HarCookie): string {
  const escaped = (text: string): string => text.replace(/[^ -:<-~\x80-\uffff]/g, encodeURIComponent);
  return name === '' ? escaped(value) : `${escaped(name).replaceAll('=', '%3D')}=${escaped(value)}`;
}
