/**
 * JSON as text. It is scanned and never parsed, so that all else keeps its bytes, and so that a document which is
 * cut short or set in other text is read like a whole one. What was valid stays valid.
 */
import { closingQuote } from '../../core/text/quotes.js';
import { Edits } from '../edits.js';
import { MAX_SCOPE_NAMES, type Reading, type Scope, noteName } from '../field.js';
import { nameOf, type Frame, type Leaf, notePath } from './json-names.js';

/** Values wait to be judged, because what names one may come after it. This many wait at most. */
const MAX_WAITING = 16_384;
/** What lies deeper is read as a document of its own. */
const MAX_DEPTH = 512;
const LITERALS = ['true', 'false', 'null'];

/** Also after the packet type that socket.io or SockJS puts first. */
export function looksLikeJson(text: string): boolean {
  return /^(?:a(?=\[)|\d+\/[\w/-]*,)?[\s\d[]*(?:\{\s*"(?!\w*" ?=>)|\[\s*"(?![\w-]{0,64}"\]? ?=))/.test(text);
}

export function isJson(text: string, mimeType: string): boolean {
  return looksLikeJson(text) || (/json/i.test(mimeType) && /^\s*(?:[["]|\{(?!\s*[\w']))/.test(text));
}

/** What stands between a string's quotes, decoded. */
function decode(inner: string): string {
  if (!inner.includes('\\')) return inner;
  return inner.replace(/\\(?:u[0-9a-fA-F]{4}|["\\/bfnrt])/g, (escape) => JSON.parse(`"${escape}"`) as string);
}

function encode(value: string): string {
  return JSON.stringify(value).slice(1, -1);
}

/**
 * Passes each string, decoded, through `change`, and each number as text. A number that changes becomes a string.
 * Keys that are only words are the document's structure, and stay.
 */
export function mapTokens(text: string, change: (value: string) => string): string {
  const changeBare = (token: string): string => {
    const changed = change(token);
    return changed !== token && !Number.isNaN(Number(token)) ? `"${changed}"` : changed;
  };
  const edits = new Edits(text);
  for (let at = 0; at < text.length;) {
    const open = text.indexOf('"', at);
    edits.map(at, open === -1 ? text.length : open, (between) =>
      /[^\s\d,:[\]{}.+truefalsnE-]/.test(between)
        ? change(between)
        : between.replace(/[\d.eE+-]{6}[\d.eE+-]*/g, changeBare),
    );
    if (open === -1) break;
    const close = closingQuote(text, open);
    const value = decode(text.slice(open + 1, close));
    const changed = change(value);
    const isStructure = changed !== value && text[close + 1] === ':' && /^[a-z_-]{1,15}$/.test(value);
    if (changed !== value && !isStructure) edits.replace(open + 1, close, encode(changed));
    at = close + 1;
  }
  return edits.result;
}

/** Reads each piece of JSON in a text, and passes what lies between the pieces through `between`. */
export function readJsonWithin(
  text: string,
  scope: Scope,
  reading: Reading,
  between: (part: string) => string,
  isWhole = false,
): string {
  const edits = new Edits(text);
  const hasEscapes = text.includes('\\');
  const opening = /\{\s{0,64}"(?![\w-]{0,64}" ?=>)|\[(?:\s{0,64}[[{]){0,8}\s{0,64}"(?![\w-]{0,64}"\]? ?=)/g;
  let at = isWhole ? readValue(text, 0, scope, reading, edits, hasEscapes) : 0;
  for (let found; at < text.length && ((opening.lastIndex = at), (found = opening.exec(text)));) {
    if (found.index > at) edits.map(at, found.index, between);
    at = Math.max(found.index + 1, readValue(text, found.index, scope, reading, edits, hasEscapes));
  }
  if (at < text.length) edits.map(at, text.length, between);
  return edits.result;
}

function frameOf(parent: Frame | undefined, isList: boolean, name: string, scope: Scope): Frame {
  const depth = parent ? parent.depth + 1 : 0;
  return { parent, depth, isList, name, scope, strings: [], count: 0, last: undefined, bindings: undefined };
}

/** Gives the place where the value ends, or where the text stops being JSON. */
function readValue(
  text: string,
  from: number,
  scope: Scope,
  reading: Reading,
  edits: Edits,
  hasEscapes: boolean,
): number {
  const root = frameOf(undefined, true, '', scope);
  const waiting: Leaf[] = [];
  let frame = root;
  /** Undefined where an object's next string is a name. */
  let name: string | undefined = '';
  /** Of the last name, so that whoever reads on sees it with its value. */
  let nameAt = -1;
  let at = from;
  for (; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code <= 0x20 || code === 0x2c || code === 0x3a) continue;
    if (code === 0x7b || code === 0x5b) {
      const isList = code === 0x5b;
      const own: string = name ?? '';
      if (frame.depth === MAX_DEPTH) break;
      frame = frameOf(frame, isList, own, isList ? frame.scope : reading.enter(frame.scope, own));
    } else if (code === 0x7d || code === 0x5d) {
      if (frame === root) break;
      notePath(frame);
      frame = frame.parent!;
    } else {
      const isString = code === 0x22;
      const start = isString ? at + 1 : at;
      const end = isString ? closingQuote(text, at) : endOfBare(text, at);
      if (!isString && (name === undefined || end === at)) break;
      const value = isString && hasEscapes ? decode(text.slice(start, end)) : text.slice(start, end);
      at = isString ? end : end - 1;
      const leaf: Leaf = { frame, name, start, end, isString, value, index: frame.count, before: frame.last };
      // Caches and lists of sessions have URLs and tokens for keys.
      const isRead =
        name === undefined ? value.length >= 16 && /[\d/:]/.test(value) : isString || code <= 0x39;
      if (isRead && waiting.push(leaf) === MAX_WAITING) judge(waiting.splice(0), reading, edits);
      if (name === undefined) {
        name = noteName(frame.scope, value);
        nameAt = start - 1;
        continue;
      }
      frame.last = value;
      if (frame.count++ < MAX_SCOPE_NAMES && isString && !frame.isList) frame.strings.push(leaf);
    }
    name = frame.isList ? frame.name : undefined;
    nameAt = -1;
    if (frame === root && ++at) break;
  }
  const isAmidMember = nameAt !== -1 && at < text.length;
  judge(isAmidMember ? waiting.filter((leaf) => leaf.start < nameAt) : waiting, reading, edits);
  return isAmidMember ? Math.max(nameAt, edits.done) : Math.min(at, text.length);
}

/** Of a number or a literal. It is `start` if there is neither. */
function endOfBare(text: string, start: number): number {
  let end = start;
  for (; end < text.length; end++) {
    const code = text.charCodeAt(end);
    const isSign =
      code === 0x2d || (end > start && (code === 0x2e || code === 0x2b || (code | 0x20) === 0x65));
    if (!isSign && (code < 0x30 || code > 0x39)) break;
  }
  return end > start
    ? end
    : start + (LITERALS.find((literal) => text.startsWith(literal, start))?.length ?? 0);
}

function judge(leaves: readonly Leaf[], reading: Reading, edits: Edits): void {
  for (const leaf of leaves) {
    const { frame, name, start, end, isString, value } = leaf;
    const changed =
      name === undefined
        ? reading.field('', value, 'text', { ...frame.scope, realm: undefined })
        : reading.field(nameOf(leaf, name, reading), value, isString ? 'member' : 'number', frame.scope);
    if (changed === value) continue;
    const staysNumber = !isString && /^[1-9]\d*$/.test(changed);
    edits.replace(start, end, isString || staysNumber ? encode(changed) : JSON.stringify(changed));
  }
}
