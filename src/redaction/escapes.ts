/** One secret has many spellings: percent-encoded up to eight times, escaped for JSON or for markup. This undoes them. */
import { unescape } from 'node:querystring';

const MAY_ESCAPE = /[%+\\&]/;
const NEXT_BYTE = '%(?:25){0,7}[89ab][0-9a-f]';
const ESCAPE = new RegExp(
  [
    `%(?:25){0,7}(?:[0-7][0-9a-f]|[cd][0-9a-f]${NEXT_BYTE}|e[0-9a-f](?:${NEXT_BYTE}){2}|f[0-4](?:${NEXT_BYTE}){3})`,
    '\\\\{1,8}(?:u[0-9a-f]{4}|["\'/nrt])?',
    '&(?:#x[0-9a-f]{1,4}|#\\d{1,5}|amp|lt|gt|quot|apos);',
    '\\+',
  ].join('|'),
  'gi',
);
/** Three bytes of a character and a part of the fourth, each encoded eight times. */
const MAX_SPLIT_CHARS = 68;
const NAMED: Readonly<Record<string, string>> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };
const CONTROLS: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t' };

function meaning(escape: string): string {
  if (escape[0] === '%') return unescape(escape.replace(/%(?:25)+(?=\w\w)/g, '%'));
  if (escape[0] === '&') {
    const body = escape.slice(1, -1).toLowerCase();
    return NAMED[body] ?? String.fromCharCode(Number(`0${body.slice(1)}`));
  }
  const rest = escape.slice(escape.lastIndexOf('\\') + 1);
  if (rest.length === 5) return String.fromCharCode(parseInt(rest.slice(1), 16));
  return CONTROLS[rest] ?? rest;
}

/** A plus may or may not mean a space, and a backslash may or may not be an escape. This makes it not matter. */
export function levelled(text: string): string {
  return text.replaceAll('+', ' ').replaceAll('\\', '');
}

function plainOf(escape: string): string {
  return levelled(meaning(escape));
}

export function unescaped(text: string): string {
  return MAY_ESCAPE.test(text) ? text.replace(ESCAPE, plainOf) : text;
}

/** The unescaped text, and for each of its characters and its end, the place in `text`. Undefined if they are the same. */
export function unescapedView(text: string): { plain: string; places: Uint32Array } | undefined {
  if (!MAY_ESCAPE.test(text)) return undefined;
  const places = new Uint32Array(text.length + 1);
  let from = 0;
  let to = 0;
  const plain = text.replace(ESCAPE, (escape: string, at: number) => {
    const chars = plainOf(escape);
    while (from < at) places[to++] = from++;
    places.fill(at, to, (to += chars.length));
    from += escape.length;
    return chars;
  });
  while (from <= text.length) places[to++] = from++;
  return plain === text ? undefined : { plain, places };
}

/** The longest stretch of a text that all its spellings share. */
export function invariantOf(text: string): string {
  const runs = (MAY_ESCAPE.test(text) ? text.replace(ESCAPE, ' ') : text).split(/[^A-Za-z0-9]/);
  return runs.reduce((longest, run) => (run.length > longest.length ? run : longest));
}

/** For a text that was cut: without the escape that the cut may have split. */
export function withoutSplitEscape(text: string): string {
  const split =
    /(?:%(?:25){0,7}[89a-f][0-9a-f]){0,3}(?:%(?:25){0,7}[0-9a-f]?)?$|(?<!\\)\\+(?:u[0-9a-f]{0,3})?$|&#?\w{0,5}$/i;
  return text.slice(0, -MAX_SPLIT_CHARS) + text.slice(-MAX_SPLIT_CHARS).replace(split, '');
}
