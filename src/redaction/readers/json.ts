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
const BARE = /-?\d[\d.eE+-]*|true|false|null/y;

interface Frame {
  readonly parent: Frame | undefined;
  readonly isList: boolean;
  /** A list lends its name, and the scope around it, to its items. */
  readonly name: string;
  readonly scope: Scope;
  /** Of an object: its first values. Of a list: its first items. */
  readonly leaves: Leaf[];
}

interface Leaf {
  readonly frame: Frame;
  readonly name: string;
  /** Inside the quotes, if it is a string. */
  readonly start: number;
  readonly end: number;
  readonly isString: boolean;
  readonly value: string;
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
  const opening = /\{\s{0,64}"(?![\w-]{0,64}" ?=>)|\[(?:\s{0,64}[[{]){0,8}\s{0,64}"/g;
  let at = isWhole ? readValue(text, 0, scope, reading, edits) : 0;
  for (let found; at < text.length && ((opening.lastIndex = at), (found = opening.exec(text)));) {
    if (found.index > at) edits.map(at, found.index, between);
    at = readValue(text, found.index, scope, reading, edits);
  }
  if (at < text.length) edits.map(at, text.length, between);
  return edits.result;
}

/** Gives the place where the value ends, or where the text stops being JSON. */
function readValue(text: string, from: number, scope: Scope, reading: Reading, edits: Edits): number {
  const root: Frame = { parent: undefined, isList: true, name: '', scope, leaves: [] };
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
      };
    } else if (code === 0x7d || code === 0x5d) {
      if (frame === root) break;
      frame = frame.parent!;
    } else {
      const isString = code === 0x22;
      BARE.lastIndex = at;
      if (!isString && (name === undefined || !BARE.test(text))) break;
      const start = isString ? at + 1 : at;
      const end = isString ? closingQuote(text, at) : BARE.lastIndex;
      const value = decode(text.slice(start, end));
      at = isString ? end : end - 1;
      if (name === undefined) {
        if (frame.scope.names.length < MAX_SCOPE_NAMES) frame.scope.names.push(value);
        [name, nameAt] = [value, start - 1];
        continue;
      }
      const leaf: Leaf = { frame, name, start, end, isString, value };
      if (frame.leaves.length < MAX_SCOPE_NAMES) frame.leaves.push(leaf);
      if ((isString || code <= 0x39) && waiting.push(leaf) === MAX_WAITING)
        judge(waiting.splice(0), reading, edits);
    }
    [name, nameAt] = [frame.isList ? frame.name : undefined, -1];
    if (frame === root && ++at) break;
  }
  judge(waiting, reading, edits);
  return Math.min(nameAt !== -1 && at < text.length ? nameAt : at, text.length);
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

function labelOf(name: string, object: Frame, reading: Reading): string | undefined {
  if (name.length > 16 || !LABELLED.test(name)) return undefined;
  const labels = object.leaves.filter((each) => each.isString && LABEL.test(each.name));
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
  const { parent, name, leaves } = leaf.frame;
  if (!parent) return undefined;
  const option = leaves[leaves.indexOf(leaf) - 1]?.value;
  if (option?.startsWith('--') && !option.includes('=')) return option;
  if (!parent.isList && /^(?:params|args|arguments)$/.test(name)) {
    const method = parent.leaves.find((each) => /^(?:method|methodName|target)$/.test(each.name));
    return method && argumentName(method.value, leaves.indexOf(leaf), leaves.length);
  }
  if (!parent.isList) return /headers$/i.test(name) ? before(leaf) : labelOf(name, parent, reading);
  return leaves.length === 2 && parent.parent ? before(leaf) : undefined;
}

function before(leaf: Leaf): string | undefined {
  const index = leaf.frame.leaves.indexOf(leaf);
  return index % 2 === 1 ? leaf.frame.leaves[index - 1]!.value : undefined;
}
