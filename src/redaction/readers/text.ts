/** Text of no fixed grammar, and the formats that are little more: it is searched for what other readers can read. */
import { asUtf8 } from '../../har/from-wire/fields.js';
import { boundaryOf, partsOf } from '../../wire/multipart.js';
import { Edits } from '../edits.js';
import { MAX_SCOPE_NAMES, type Reading, type Scope } from '../field.js';
import { readAssignments } from './assignments.js';
import { readJsonWithin } from './json.js';
import { readSentences } from './sentences.js';
import { readShapes } from './shapes.js';
import { readUrl } from './url.js';

const LINK = /(?:\b(?:https?|wss?|otpauth):\/\/|(?<=^|[\s"'(<])\/(?=\w))[^\s"'<>\\`]*/g;
const LINK_IN_SCRIPT = /(?<=["'`])(?:(?:https?|wss?):\/)?\/[^\s"'<>\\`]*/g;
/** PHP's `serialize`, up to the length of a string that a string names. */
const SERIALIZED = /s:\d{1,3}:"([^"]{1,128})";s:\d{1,6}:"([^"]*)"/g;

/** A call with literals, as in a stack trace or in PHP's `define`. */
const CALL =
  /(\w{1,64})\( ?((?:(?:'[^'\n]{0,256}'|"[^"\n]{0,256}"|\w{1,16}), ?){1,6}(?:'[^'\n]{0,256}'|"[^"\n]{0,256}"))/g;

export function isTextual(mimeType: string): boolean {
  return /^$|^text\/|json|xml(?!formats)|script|form(?!ats)|multipart|graphql|yaml|unknown/i.test(mimeType);
}

function readLinks(text: string, links: RegExp, read: (url: string) => string): string {
  if (!text.includes('/')) return text;
  return text.replace(links, (link) => {
    // A sentence may go on after it.
    const end = link.search(/[.,;:)\]]{0,4}$/);
    return read(link.slice(0, end)) + link.slice(end);
  });
}

export function readProse(text: string, scope: Scope, reading: Reading): string {
  const readPart = (part: string): string => {
    const linked = readLinks(part, LINK, (url) => readUrl(url, scope, reading));
    const named = readAssignments(
      readCalls(readSerialized(linked, scope, reading), scope, reading),
      scope,
      reading,
      false,
    );
    return readSentences(readShapes(named, scope, reading), scope, reading);
  };
  return text.includes('"') ? readJsonWithin(text, scope, reading, readPart) : readPart(text);
}

/** In a script, `token = next` is code, so only literals are fields. */
export function readScript(text: string, scope: Scope, reading: Reading): string {
  const linked = readLinks(text, LINK_IN_SCRIPT, (url) => readUrl(url, scope, reading, 'script'));
  return readShapes(readAssignments(linked, scope, reading, true), scope, reading);
}

function readSerialized(text: string, scope: Scope, reading: Reading): string {
  if (!text.includes('";s:')) return text;
  return text.replace(SERIALIZED, (whole, name: string, value: string) => {
    const read = reading.atom(name, value, 'member', scope);
    return read === value
      ? whole
      : `${whole.slice(0, whole.indexOf('";s:'))}";s:${Buffer.byteLength(read)}:"${read}"`;
  });
}

/** The first of two literals may name the second. In a call that connects or logs in, any may be a password. */
function readCalls(text: string, scope: Scope, reading: Reading): string {
  if (!/['"], ?['"]/.test(text)) return text;
  return text.replace(CALL, (whole, callee: string, list: string) => {
    const name = /construct|connect|log_?in|auth|bind|attempt/i.test(callee) ? 'password' : '';
    let first: string | undefined;
    const read = list.replace(/'[^']*'|"[^"]*"/g, (literal) => {
      const value = literal.slice(1, -1);
      const isNamed = first !== undefined && reading.matters(first);
      const changed =
        first === undefined
          ? value
          : reading.atom(
              isNamed ? first : name,
              value,
              isNamed && callee === 'define' ? 'member' : 'text',
              scope,
            );
      first ??= value;
      return literal[0]! + changed + literal[0]!;
    });
    return whole.slice(0, -list.length) + read;
  });
}

export function readEvents(text: string, scope: Scope, reading: Reading): string {
  return text.replace(
    /^(data: ?)?(.+)/gm,
    (_, field: string = '', data: string) => field + reading.text(data, scope),
  );
}

/** Undefined if the text is not multipart. */
export function readMultipart(
  text: string,
  mimeType: string,
  outer: Scope,
  reading: Reading,
): string | undefined {
  const boundary = boundaryOf(mimeType);
  if (!boundary || !text.includes(`--${boundary}`)) return undefined;
  const scope = { ...outer, names: [] as string[] };
  for (const { name } of partsOf(text, boundary)) if (scope.names.push(name) === MAX_SCOPE_NAMES) break;
  const edits = new Edits(text);
  for (const { name: raw, fileName, contentType = '', start, end } of partsOf(text, boundary)) {
    const name = /[\u0100-\uffff]/.test(raw) ? raw : (asUtf8(raw) ?? raw);
    edits.map(start, end, (value) => {
      if (fileName === undefined && contentType === '') return reading.field(name, value, 'param', scope);
      const isText = isTextual(contentType) || !value.includes('\0');
      const judged = isText ? reading.atom(name, value, 'param', scope) : value;
      return judged === value
        ? reading.body(value, isText ? contentType : 'application/octet-stream', scope)
        : judged;
    });
  }
  return edits.result;
}

/** The first line names the columns. */
export function readCsv(text: string, scope: Scope, reading: Reading): string {
  const separator = /[,;\t]/.exec(text.slice(0, 1024))?.[0] ?? ',';
  const heads: string[] = [];
  const edits = new Edits(text);
  const ends = new RegExp(`[${separator}\r\n]`, 'g');
  for (let at = 0, column = 0, isHead = true; at < text.length; at++) {
    let close = at;
    if (text[at] === '"')
      while ((close = text.indexOf('"', close + 1)) !== -1 && text[close + 1] === '"') close++;
    ends.lastIndex = close === -1 ? text.length : close;
    const end = ends.exec(text)?.index ?? text.length;
    const quotes = close > at && close === end - 1 ? 1 : 0;
    if (isHead) heads.push(text.slice(at + quotes, end - quotes));
    const name = isHead ? '' : (heads[column] ?? '');
    edits.map(at + quotes, end - quotes, (value) => reading.field(name, value, 'cell', scope));
    at = end;
    if (text[at] === separator) column++;
    else [column, isHead] = [0, false];
  }
  return edits.result;
}

/** Text within bytes. A replacement changes lengths, so only what can hardly be chance is taken, and no program. */
export function readBinary(latin1: string, scope: Scope, reading: Reading): string {
  if (latin1.startsWith('\0asm')) return latin1;
  return latin1.replace(/[ -~]{12}[ -~]*/g, (run) =>
    readJsonWithin(run, scope, reading, (part) => readShapes(part, scope, reading)),
  );
}
