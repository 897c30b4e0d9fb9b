/** Finds the fields of each format. No reader refuses a text, and with no replacement it gives the very same one. */
import { escapeMarkup } from '../../core/templates.js';
import { closingQuote, unquoted } from '../../core/text/quotes.js';
import { decodeComponent } from '../../har/from-wire/fields.js';
import { percentDecoded, encodeComponent } from '../../har/recorded/message.js';
import { Edits } from '../../redaction/edits.js';
import { decodeEntities } from '../../redaction/escapes.js';
import { shortName } from '../../redaction/field.js';
import { partsOf } from '../../wire/multipart.js';
import { below, isSteady, type Reading } from './spot.js';

/** These say nothing of what is in them. */
const WRAPPER =
  /^(?:data|items?|results?|records?|rows|list|nodes?|edges|attributes|payload|body|content|value|variables|input|params)?$/i;
const WORD = /[^\s"'`<>(),;&|{}[\]\\]+/g;
const TAG = /<([a-z][\w:.-]{0,63})(\s[^<>]*)?\/?>|<\/[^<>]{1,64}>/gi;
const ATTRIBUTE = /\s([\w:.@-]{1,64}) ?= ?(?:"([^"]*)"|'([^']*)'|([^\s"']+))/g;
const DULL_ATTRIBUTE = /^(?:class|style|type|name|d|points|viewbox|xmlns.*|width|height|rel|lang)$/i;

/** Passes a value through `change` decoded, and encodes it again only if it has changed. */
export function coded(
  text: string,
  decode: (text: string) => string,
  change: (plain: string) => string,
  encode: (plain: string) => string,
): string {
  const plain = decode(text);
  const changed = change(plain);
  return changed === plain ? text : encode(changed);
}

export function readUrl(url: string, path: string, reading: Reading): string {
  const origin = /^(?:[a-z][a-z0-9+.-]{0,31}:)?\/\/[^/?#]*/i.exec(url)?.[0] ?? '';
  const [, location = '', query = '', fragment = ''] = /^([^?#]*)(\?[^#]*)?(#.*)?/s.exec(
    url.slice(origin.length),
  )!;
  let name = '';
  const segments = location.split('/').map((segment) => {
    if (segment === '') return segment;
    const visit = (value: string): string => reading.field('segment', name, below(path, `/${name}`), value);
    const read = coded(segment, percentDecoded, visit, encodeSegment);
    if (isSteady(segment)) name = segment;
    return read;
  });
  const pairs = (text: string): string => text && text[0]! + readForm(text.slice(1), path, reading, name);
  return origin + segments.join('/') + pairs(query) + pairs(fragment);
}

/** RFC 3986 section 3.3 allows these as they are, and some routers expect that. */
function encodeSegment(value: string): string {
  return encodeComponent(value).replace(/%(?:3A|40|2C|3D)/g, decodeURIComponent);
}

export function readForm(text: string, path: string, reading: Reading, owner?: string): string {
  const pairs = text.split('&').map((pair) => {
    const start = pair.indexOf('=') + 1;
    const name = decodeComponent(pair.slice(0, Math.max(0, start - 1)));
    const visit = (value: string): string =>
      reading.field('param', name, below(path, `?${name}`), value, owner);
    return pair.slice(0, start) + coded(pair.slice(start), decodeComponent, visit, encodeComponent);
  });
  return pairs.join('&');
}

/** The files of an upload stay as they are. */
export function readMultipart(text: string, boundary: string, reading: Reading): string {
  const edits = new Edits(text);
  for (const { name, fileName, start, end } of partsOf(text, boundary))
    if (fileName === undefined)
      edits.map(start, end, (value) => reading.field('param', name, below('?', name), value));
  return edits.result;
}

/** Also takes JSON that is cut short, and one document to a line. */
export function readJson(text: string, path: string, reading: Reading): string {
  const edits = new Edits(text);
  const outer: {
    readonly name: string;
    readonly path: string;
    readonly owner: string | undefined;
    readonly item: number;
  }[] = [];
  let here: (typeof outer)[number] = { name: '', path, owner: undefined, item: reading.item };
  let key: string | undefined;
  const pathOf = (): string => below(here.path, key === undefined ? '[]' : isSteady(key) ? `.${key}` : '.*');
  const visit = (value: string): string =>
    reading.field('member', key ?? here.name, pathOf(), value, here.owner);
  const [token, colon] = [/["{}[\],]|-?\d[\d.eE+-]*/g, /\s*:/y];
  for (let match; (match = token.exec(text));) {
    const { 0: first, index } = match;
    if (first === '"') {
      const end = (colon.lastIndex = token.lastIndex = closingQuote(text, index) + 1);
      if (end > text.length) break;
      const isKey = colon.test(text);
      if (isKey) key = shortName(unquoted(text.slice(index, end)));
      const visitKey = (name: string): string =>
        reading.field('member', 'id', below(here.path, '.'), name, here.owner);
      if (!isKey || !isSteady(key!))
        edits.map(index, end, (quoted) => coded(quoted, unquoted, isKey ? visitKey : visit, JSON.stringify));
    } else if (first === '{' || first === '[') {
      const name = key ?? here.name;
      if (key === undefined && outer.length > 0) reading.beginItem();
      outer.push(here);
      here = {
        name,
        path: pathOf(),
        owner: WRAPPER.test(name) || !isSteady(name) ? here.owner : name,
        item: reading.item,
      };
      key = undefined;
    } else if (first === ',' || first === '}' || first === ']') {
      if (first !== ',') here = outer.pop() ?? here;
      reading.item = here.item;
      key = undefined;
    } else edits.map(index, token.lastIndex, (number) => coded(number, String, visit, asNumber));
  }
  return edits.result;
}

function asNumber(value: string): string {
  return /^-?(?:0|[1-9]\d*)$/.test(value) ? value : JSON.stringify(value);
}

/** HTML and XML. A text is named by the tag before it, and the value of an `input` or a `meta` by its `name`. */
export function readMarkup(text: string, path: string, reading: Reading): string {
  const edits = new Edits(text);
  let [open, done, isInRow] = ['', 0, false];
  const readText = (start: number, end: number): void => {
    const whole = text.slice(start, end);
    const from = end - whole.trimStart().length;
    if (from === end) return;
    const where = below(path, `<${open}>`);
    edits.map(from, start + whole.trimEnd().length, (stretch) => {
      if (/^(?:script|style)$/i.test(open)) return reading.loose(where, stretch);
      return withoutEntities(stretch, (value) =>
        reading.field('member', open.replace(/^\w+:/, ''), where, value),
      );
    });
  };
  for (const { 0: whole, 1: tag = '', 2: attributes, index } of text.matchAll(TAG)) {
    readText(done, index);
    // A form in a row belongs to that row.
    const [, slash, block] = /^<(\/?)(tr|li|article|option|form)[\s>]/i.exec(whole.slice(0, 10)) ?? [];
    if (block && !(isInRow && /form|option/i.test(block))) {
      isInRow = !slash && !/form|option/i.test(block);
      if (slash) reading.item = 0;
      else reading.beginItem();
    }
    const start = index + 1 + tag.length;
    if (attributes)
      edits.map(start, start + attributes.length, (each) => readAttributes(each, tag, path, reading));
    [open, done] = [tag, index + whole.length];
  }
  readText(done, text.length);
  return edits.result;
}

function readAttributes(text: string, tag: string, path: string, reading: Reading): string {
  const found = [...text.matchAll(ATTRIBUTE)];
  const valueOf = (match?: RegExpExecArray): string | undefined => match?.[2] ?? match?.[3] ?? match?.[4];
  const named = (name: string): string | undefined =>
    valueOf(found.find((each) => each[1]!.toLowerCase() === name));
  const label = named('name') ?? named('id');
  const edits = new Edits(text);
  for (const match of found) {
    const { 0: whole, 1: name = '', 4: bare, index } = match;
    if (DULL_ATTRIBUTE.test(name)) continue;
    const end = index + whole.length - (bare === undefined ? 1 : 0);
    const visit = (value: string): string =>
      label !== undefined && /^(?:value|content)$/i.test(name)
        ? reading.field('input', label, below(path, `<${tag} ${isSteady(label) ? label : '*'}>`), value)
        : reading.field('member', name, below(path, `<${tag}@${name}>`), value);
    edits.map(end - valueOf(match)!.length, end, (value) => withoutEntities(value, visit));
  }
  return edits.result;
}

function withoutEntities(text: string, change: (plain: string) => string): string {
  return coded(text, decodeEntities, change, escapeMarkup);
}

/** Prose, scripts and lists of parameters. Each word is named by the last steady one before it. */
export function readWords(text: string, path: string, reading: Reading): string {
  if (!/\d|\S{8}/.test(text)) return text;
  const edits = new Edits(text);
  let name = '';
  for (const { 0: whole, index } of text.matchAll(WORD)) {
    const lead = /^(?:([\w$.-]{1,64})(?:=(?=[^=])|:(?=\w))|[#=:]{1,2})?/.exec(whole)!;
    const word = whole.slice(lead[0].length).replace(/(?<![.:!?])[.:!?]{1,4}$/, '');
    const start = index + lead[0].length;
    name = lead[1] ?? name;
    if (word.length >= 3 || /^\d+$/.test(word))
      edits.map(start, start + word.length, (value) =>
        reading.field('word', name, below(path, ` ${name}`), value),
      );
    if (/^[a-z_$][\w$.-]*$/i.test(word) && isSteady(word)) name = word;
  }
  return edits.result;
}
