/**
 * JSON as text. It is scanned and never parsed, so that all else keeps its bytes, and so that a document which is
 * cut short or set in other text is read like a whole one. What was valid stays valid.
 */
import { closingQuote } from '../../core/closing-quote.js';
import { Edits } from '../edits.js';
import { MAX_SCOPE_NAMES, type Reading, type Scope } from '../field.js';
import { argumentName } from './calls.js';

/** Values wait to be judged, because what names one may come after it. This many wait at most. */
const MAX_WAITING = 16_384;
/** In `{"name": "password", "value": …}`, the first names the second. */
const LABEL =
  /^(?:name|key|field|key_?name|[a-z]{3,9}_?(?:name|key)|label|id|type|header|variable|property|path|macro|param|setting|option)$/i;
const LABELLED = /^(?:values?|val|[a-z]{3,9}_?value)$/i;
const LITERALS = ['true', 'false', 'null'];

interface Frame {
  readonly parent: Frame | undefined;
  readonly isList: boolean;
  /** A list lends its name, and the scope around it, to its items. */
  readonly name: string;
  readonly scope: Scope;
  /** Of an object: its first strings. */
  readonly leaves: Leaf[];
  /** How many plain values it has had, and the last. */
  count: number;
  last: string | undefined;
}

interface Leaf {
  readonly frame: Frame;
  readonly name: string;
  /** Inside the quotes, if it is a string. */
  readonly start: number;
  readonly end: number;
  readonly isString: boolean;
  readonly value: string;
  readonly index: number;
  readonly before: string | undefined;
}

/** Also after the packet type that socket.io or SockJS puts first. */
export function looksLikeJson(text: string): boolean {
  return /^(?:a(?=\[)|\d+\/[\w/-]*,)?[\s\d[]*(?:\{\s*"(?!\w*" ?=>)|\[\s*")/.test(text);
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

/** Passes each string, decoded, through `change`, and each number as text. A number that changes becomes a string. */
export function mapTokens(text: string, change: (value: string) => string): string {
  const changeBare = (token: string): string => {
    const changed = change(token);
    return changed !== token && !Number.isNaN(Number(token)) ? `"${changed}"` : changed;
  };
  const edits = new Edits(text);
  for (let at = 0; at < text.length;) {
    const open = text.indexOf('"', at);
    edits.map(at, open === -1 ? text.length : open, (between) =>
      between.replace(/[^\s,:[\]{}]{6}[^\s,:[\]{}]*/g, changeBare),
    );
    if (open === -1) break;
    const close = closingQuote(text, open);
    const value = decode(text.slice(open + 1, close));
    const changed = change(value);
    if (changed !== value) edits.replace(open + 1, close, encode(changed));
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
  const opening = /\{\s{0,64}"(?![\w-]{0,64}" ?=>)|\[(?:\s{0,64}[[{]){0,8}\s{0,64}"/g;
  let at = isWhole ? readValue(text, 0, scope, reading, edits, hasEscapes) : 0;
  for (let found; at < text.length && ((opening.lastIndex = at), (found = opening.exec(text)));) {
    if (found.index > at) edits.map(at, found.index, between);
    at = readValue(text, found.index, scope, reading, edits, hasEscapes);
  }
  if (at < text.length) edits.map(at, text.length, between);
  return edits.result;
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
  const root: Frame = {
    parent: undefined,
    isList: true,
    name: '',
    scope,
    leaves: [],
    count: 0,
    last: undefined,
  };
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
      frame = {
        parent: frame,
        isList,
        name: own,
        scope: isList ? frame.scope : reading.enter(frame.scope, own),
        leaves: [],
        count: 0,
        last: undefined,
      };
    } else if (code === 0x7d || code === 0x5d) {
      if (frame === root) break;
      frame = frame.parent!;
    } else {
      const isString = code === 0x22;
      const start = isString ? at + 1 : at;
      const end = isString ? closingQuote(text, at) : endOfBare(text, at);
      if (!isString && (name === undefined || end === at)) break;
      const value = isString && hasEscapes ? decode(text.slice(start, end)) : text.slice(start, end);
      at = isString ? end : end - 1;
      if (name === undefined) {
        if (frame.scope.names.length < MAX_SCOPE_NAMES) frame.scope.names.push(value);
        name = value;
        nameAt = start - 1;
        continue;
      }
      const leaf: Leaf = {
        frame,
        name,
        start,
        end,
        isString,
        value,
        index: frame.count++,
        before: frame.last,
      };
      frame.last = value;
      if (isString && !frame.isList && frame.count <= MAX_SCOPE_NAMES) frame.leaves.push(leaf);
      if ((isString || code <= 0x39) && waiting.push(leaf) === MAX_WAITING)
        judge(waiting.splice(0), reading, edits);
    }
    name = frame.isList ? frame.name : undefined;
    nameAt = -1;
    if (frame === root && ++at) break;
  }
  judge(waiting, reading, edits);
  return Math.min(nameAt !== -1 && at < text.length ? nameAt : at, text.length);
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
    const { frame, start, end, isString, value } = leaf;
    const name = (frame.isList ? nameInList(leaf, reading) : labelOf(leaf.name, frame, reading)) ?? leaf.name;
    const changed = reading.field(name, value, isString ? 'member' : 'number', frame.scope);
    if (changed === value) continue;
    const staysNumber = !isString && /^[1-9]\d*$/.test(changed);
    edits.replace(start, end, isString || staysNumber ? encode(changed) : JSON.stringify(changed));
  }
}

/** Such a name is long or begins with a `v`, which spares most names the pattern. */
function mayBeLabelled(name: string): boolean {
  return (name.length > 7 || (name.charCodeAt(0) | 0x20) === 0x76) && LABELLED.test(name);
}

function labelOf(name: string, object: Frame, reading: Reading): string | undefined {
  if (!mayBeLabelled(name)) return undefined;
  const labels = object.leaves.filter((each) => LABEL.test(each.name));
  // Azure lists a key as `{"keyName": "primary", "value": …}`.
  if (labels.some((each) => /^key_?name$/i.test(each.name))) return 'access key';
  const label =
    labels.find((each) => reading.matters(each.value)) ??
    labels.find((each) => !/^(?:id|type|path)$/i.test(each.name));
  if (object.scope.realm === 'secret' && !(label && reading.matters(label.value))) return undefined;
  return label?.value ?? (reading.matters(object.name) ? object.name : undefined);
}

/** Pairs like `["Cookie", "…"]`, flat lists of headers, a command's options, and the arguments of a call. */
function nameInList(leaf: Leaf, reading: Reading): string | undefined {
  const { parent, name, count } = leaf.frame;
  if (!parent) return undefined;
  if (leaf.before?.[0] === '-' && /^--[^=]*$/.test(leaf.before)) return leaf.before;
  if (!parent.isList && (name === 'params' || name === 'args' || name === 'arguments')) {
    const method = parent.leaves.find((each) => /^(?:method|methodName|target)$/.test(each.name));
    return method && argumentName(method.value, leaf.index, count);
  }
  if (!parent.isList) return name.endsWith('eaders') ? before(leaf) : labelOf(name, parent, reading);
  return count === 2 && parent.parent ? before(leaf) : undefined;
}

function before(leaf: Leaf): string | undefined {
  return leaf.index % 2 === 1 ? leaf.before : undefined;
}
