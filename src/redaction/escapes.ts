/** One secret has many spellings: percent-encoded up to eight times, escaped for JSON or for markup. This undoes them. */
import { unescape } from 'node:querystring';

/** MIME breaks base64 into lines. */
const BREAK = /\r?\n(?<=[A-Za-z0-9+/]{60}\r?\n)/.source;
const MAY_ESCAPE = new RegExp(`[%+\\\\&]|${BREAK}`);
const NEXT_BYTE = '%(?:25){0,7}[89ab][0-9a-f]';
const NAMED: Readonly<Record<string, string>> = {
  ...{
    amp: '&',
    lt: '<',
    gt: '>',
    quot: '"',
    apos: "'",
    nbsp: '\xa0',
    szlig: 'ß',
    euro: '€',
    sect: '§',
    pound: '£',
  },
  ...{
    sol: '/',
    plus: '+',
    equals: '=',
    commat: '@',
    excl: '!',
    num: '#',
    dollar: '$',
    percnt: '%',
    ast: '*',
  },
  ...{ period: '.', comma: ',', colon: ':', semi: ';', quest: '?', lowbar: '_', lpar: '(', rpar: ')' },
};
const ACCENTS: Readonly<Record<string, string>> = {
  grave: '\u0300',
  acute: '\u0301',
  circ: '\u0302',
  tilde: '\u0303',
  uml: '\u0308',
  ring: '\u030a',
  cedil: '\u0327',
};
const ENTITY = new RegExp(
  `&(?:#x[0-9a-f]{1,4}|#\\d{1,5}|${Object.keys(NAMED).join('|')}|[a-z](?:${Object.keys(ACCENTS).join('|')}));`,
  'gi',
);
const ESCAPE = new RegExp(
  [
    `%(?:25){0,7}(?:[0-7][0-9a-f]|[cd][0-9a-f]${NEXT_BYTE}|e[0-9a-f](?:${NEXT_BYTE}){2}|f[0-4](?:${NEXT_BYTE}){3})`,
    '\\\\{1,8}(?:u[0-9a-f]{4}|x[2-7][0-9a-f]|["\'/nrt])?',
    '%[a-f][0-9a-f]',
    BREAK,
    ENTITY.source,
    '\\+',
  ].join('|'),
  'gi',
);
/** Three bytes of a character and a part of the fourth, each encoded eight times. */
const MAX_SPLIT_CHARS = 68;
const CONTROLS: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t' };

function meaning(escape: string): string {
  if (escape.endsWith('\n')) return '';
  // A byte that is not UTF-8 is most likely Latin-1.
  if (escape.length === 3 && escape[0] === '%') return String.fromCharCode(parseInt(escape.slice(1), 16));
  if (escape[0] === '%') return unescape(escape.replace(/%(?:25)+(?=\w\w)/g, '%'));
  if (escape[0] === '&') {
    const body = escape.slice(1, -1).toLowerCase();
    if (body[0] === '#') return String.fromCharCode(Number(`0${body.slice(1)}`));
    return NAMED[body] ?? (escape[1]! + ACCENTS[body.slice(1)]!).normalize();
  }
  const rest = escape.slice(escape.lastIndexOf('\\') + 1);
  if (rest.length >= 3) return String.fromCharCode(parseInt(rest.slice(1), 16));
  return CONTROLS[rest] ?? rest;
}

/** A plus may or may not mean a space, and a backslash may or may not be an escape. This makes it not matter. */
function levelled(text: string): string {
  return text.replaceAll('+', ' ').replaceAll('\\', '');
}

function plainOf(escape: string): string {
  return levelled(meaning(escape));
}

export function unescaped(text: string): string {
  return MAY_ESCAPE.test(text) ? text.replace(ESCAPE, plainOf) : text;
}

/** For each character of the unescaped text, and for its end, the place in `text`. */
export function placesOf(text: string): Uint32Array {
  const places = new Uint32Array(text.length + 1);
  let from = 0;
  let to = 0;
  for (const { 0: escape, index } of text.matchAll(ESCAPE)) {
    while (from < index) places[to++] = from++;
    places.fill(index, to, (to += plainOf(escape).length));
    from += escape.length;
  }
  while (from <= text.length) places[to++] = from++;
  return places;
}

export function decodeEntities(text: string): string {
  return text.includes('&') ? text.replace(ENTITY, meaning) : text;
}

/** Passes a text of markup through `change` without its entities, and gives the result the same ones again. */
export function mapEntities(text: string, change: (plain: string) => string): string {
  if (!text.includes('&')) return change(text);
  const written = new Map<string, string>();
  const plain = text.replace(ENTITY, (entity) => {
    const char = meaning(entity);
    if (!/\w/.test(char)) written.set(char, entity);
    return char;
  });
  const changed = change(plain);
  if (changed === plain) return text;
  // What the text has both ways needs no entity, and the hyphen of a placeholder stays a hyphen.
  const bare = text.replace(ENTITY, '');
  for (const char of written.keys())
    if (char !== '&' && written.size < 64 && bare.includes(char)) written.delete(char);
  return changed.replace(/[^\w-]/g, (char) => written.get(char) ?? char);
}

/** For a text that was cut: without the escape that the cut may have split. */
export function withoutSplitEscape(text: string): string {
  const split =
    /(?:%(?:25){0,7}[89a-f][0-9a-f]){0,3}(?:%(?:25){0,7}[0-9a-f]?)?$|(?<!\\)\\+(?:u[0-9a-f]{0,3})?$|&#?\w{0,5}$/i;
  return text.slice(0, -MAX_SPLIT_CHARS) + text.slice(-MAX_SPLIT_CHARS).replace(split, '');
}
