/** What is sent for an entry, or why nothing is. No placeholder and no partial body ever leaves. */
import { tokensOf, type RawHeaders, isToken } from '../core/headers.js';
import { isSafeMethod } from '../core/methods.js';
import { CODINGS } from '../diff/decode.js';
import { hasPlaceholder, isPlaceholder } from '../har/placeholder.js';
import {
  endToEndFields,
  isWebSocket,
  splitUrl,
  toRawHeaders,
  without,
  type Field,
  valueOf,
} from '../har/recorded/message.js';
import { requestOf } from '../har/recorded/request.js';
import type { HarEntry } from '../har/types.js';

export interface PlanRules {
  readonly unsafeMethods: boolean;
  /** They replace the recorded fields of their names. One with an empty value only removes them. */
  readonly headers: readonly Field[];
  /** Values for redacted fields, by name. */
  readonly fields: ReadonlyMap<string, string>;
  /** What goes in `Host`; undefined keeps the recorded one. */
  readonly authority: string | undefined;
}

export interface PlannedRequest {
  readonly method: string;
  readonly authority: string;
  readonly target: string;
  readonly headers: RawHeaders;
  readonly body: Buffer | undefined;
  readonly trailers: RawHeaders | undefined;
}

type Plan =
  | { readonly kind: 'send'; readonly request: PlannedRequest; readonly withheld: string[] }
  | { readonly kind: 'skip'; readonly reason: string };

export function plan(entry: HarEntry, rules: PlanRules): Plan {
  const skip = (reason: string): Plan => ({ kind: 'skip', reason });
  const { method } = entry.request;
  const url = splitUrl(entry.request.url);
  if (isWebSocket(entry) || method === 'CONNECT') return skip('it opens a WebSocket or a tunnel');
  if (!url || !isToken(method)) return skip('it is not an HTTP request');
  if (!rules.unsafeMethods && !isSafeMethod(method))
    return skip(`${method} may change state; --unsafe-methods sends it`);
  const recorded = requestOf(entry);
  if (recorded.body?.gap) return skip(`its body is ${recorded.body.gap}`);
  if (entry._incomplete && entry.response.status <= 0)
    return skip('the recording stopped before it was answered');

  const withheld: string[] = [];
  const target = fillTarget(url.target, rules.fields, withheld);
  if (hasPlaceholder(target)) return skip('its path has a redacted value');
  const body = recorded.body && fillBody(Buffer.from(recorded.body.bytes), rules.fields);
  if (body && hasPlaceholder(body.toString('latin1')))
    return skip('its body has a redacted value; --field NAME=VALUE supplies one');

  const replaced = rules.headers.map(({ name }) => name.toLowerCase());
  const kept = withhold(without(recorded.headers, 'expect', ...replaced), withheld).map(
    askOnlyForKnownCodings,
  );
  const given = without(rules.headers, 'host', 'content-length').filter(({ value }) => value !== '');
  const authority = valueOf(rules.headers, 'host') || (rules.authority ?? url.authority);
  const trailers = withhold(endToEndFields(entry.request._trailers ?? []), withheld);
  const headers = toRawHeaders([{ name: 'Host', value: authority }, ...kept, ...given]);
  if (body && trailers.length === 0) headers.push('Content-Length', String(body.length));
  const request = {
    method,
    authority,
    target,
    headers,
    body,
    trailers: trailers[0] && toRawHeaders(trailers),
  };
  return { kind: 'send', request, withheld };
}

function askOnlyForKnownCodings(field: Field): Field {
  if (field.name.toLowerCase() !== 'accept-encoding') return field;
  const known = tokensOf(field.value).filter((token) => CODINGS.includes(token.split(';')[0]!.trim()));
  return { name: field.name, value: known.join(', ') || 'identity' };
}

/** Leaves out each field that has a placeholder; of `Cookie`, only those cookies. */
function withhold(fields: readonly Field[], withheld: string[]): Field[] {
  return fields.flatMap((field) => {
    const { name, value } = field;
    if (!hasPlaceholder(value)) return [field];
    withheld.push(`header ${name.toLowerCase()}`);
    const cookies = name.toLowerCase() === 'cookie' ? value.split(/; ?/) : [];
    const rest = cookies.filter((cookie) => !hasPlaceholder(cookie));
    return rest.length > 0 ? [{ ...field, value: rest.join('; ') }] : [];
  });
}

function fillTarget(target: string, fields: PlanRules['fields'], withheld: string[]): string {
  const start = target.indexOf('?');
  if (start === -1 || !hasPlaceholder(target)) return target;
  const pairs = fillPairs(target.slice(start + 1), fields).split('&');
  for (const pair of pairs.filter(hasPlaceholder)) withheld.push(`query field ${nameOf(pair)}`);
  const query = pairs.filter((pair) => !hasPlaceholder(pair)).join('&');
  return target.slice(0, start) + (query && `?${query}`);
}

function nameOf(pair: string): string {
  return [...new URLSearchParams(pair).keys()][0] ?? '';
}

function fillPairs(text: string, fields: PlanRules['fields']): string {
  const fill = (pair: string): string => {
    const value = hasPlaceholder(pair) ? fields.get(nameOf(pair)) : undefined;
    return value === undefined ? pair : `${pair.split('=')[0]}=${encodeURIComponent(value)}`;
  };
  return text.split('&').map(fill).join('&');
}

/** Works on the text, so that every other byte stays as it was. */
function fillBody(body: Buffer, fields: PlanRules['fields']): Buffer {
  let text = body.toString('latin1');
  if (fields.size === 0 || !hasPlaceholder(text)) return body;
  const bytesOf = (value: string): string => Buffer.from(value).toString('latin1');
  const filler =
    (spell: (value: string) => string) =>
    (all: string, before: string, name: string, old: string): string => {
      const value =
        isPlaceholder(old.replaceAll('"', '')) && fields.get(Buffer.from(name, 'latin1').toString());
      return typeof value === 'string' ? before + bytesOf(spell(value)) : all;
    };
  if (/^\s*[[{]/.test(text))
    text = text.replace(/("([^"\\]{1,256})"\s*:\s*)("[^"\\]{1,256}")/g, filler(JSON.stringify));
  else if (text.startsWith('--'))
    text = text.replace(/(; name="([^"]{1,256})"\r\n(?:.+\r\n){0,4}\r\n)(.+)/g, filler(String));
  else text = fillPairs(text, fields);
  return Buffer.from(text, 'latin1');
}
