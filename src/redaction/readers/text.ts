/** Text of no fixed grammar, and the formats that are little more: it is searched for what other readers can read. */
import { asUtf8 } from '../../har/from-wire/fields.js';
import { boundaryOf, partsOf } from '../../wire/multipart.js';
import { hasControls } from '../bodies.js';
import { Edits } from '../edits.js';
import { type Reading, type Scope, withNames, noteName } from '../field.js';
import { readAssignments } from './assignments.js';
import { readJsonWithin } from './json.js';
import { mapProtobuf } from './protobuf.js';
import { readSentences } from './sentences.js';
import { readShapes } from './shapes.js';
import { readUrl } from './url.js';

const LINK = /(?:\b(?:https?|wss?|otpauth):\/\/|(?<=^|[\s"'(<])\/(?=\w))[^\s"'<>\\`]*/g;
const LINK_IN_SCRIPT = /(?<=["'`]|url\()(?:(?:https?|wss?):\/)?\/[^\s"'<>\\`]*/g;
/** ASCII text in base64: the first character of each group is one of a few. */
const BASE64_TEXT = /(?<![\w+/-])(?:[C-Za-f][\w+/-]{3}){4}[\w+/-]*={0,2}/g;
const ROW = /^(\| {1,8}([\w.-]{1,128}) {1,128}\| {1,8})([^\s|]{1,1024})(?= {1,256}\|\r?$)/gm;
const MAX_OWN_SCRIPT = 16 * 1024;
/** PHP's `serialize`, up to the length of a string that a string names. */
const SERIALIZED = /s:\d{1,3}:"([^"]{1,128})";s:\d{1,6}:"([^"]*)"/g;

/** A call with literals, as in a stack trace or in PHP's `define`. */
const CALL =
  /(\w{1,64})\( ?((?:(?:'[^'\n]{0,256}'|"[^"\n]{0,256}"|\w{1,16}), ?){1,6}(?:'[^'\n]{0,256}'|"[^"\n]{0,256}"))/g;

function readLinks(text: string, links: RegExp, read: (url: string) => string): string {
  if (!text.includes('/')) return text;
  return text.replace(links, (link) => {
    // A sentence may go on after it.
    const end = link.search(/[.,;:)\]]{0,4}$/);
    return read(link.slice(0, end)) + link.slice(end);
  });
}

function readBase64(text: string, scope: Scope, reading: Reading): string {
  return text.replace(BASE64_TEXT, (encoded) => reading.base64(encoded, scope));
}

export function readProse(text: string, scope: Scope, reading: Reading): string {
  // Ids are most of what comes here.
  if (!/[^\w-]/.test(text)) return readBase64(readShapes(text, scope, reading), scope, reading);
  const readPart = (part: string): string => {
    const linked = readLinks(part, LINK, (url) => readUrl(url, scope, reading));
    const named = readAssignments(
      readCalls(readSerialized(readRows(linked, scope, reading), scope, reading), scope, reading),
      scope,
      reading,
      false,
    );
    return readBase64(readSentences(readShapes(named, scope, reading), scope, reading), scope, reading);
  };
  return text.includes('"') ? readJsonWithin(text, scope, reading, readPart) : readPart(text);
}

/** In a script, `token = next` is code, so only literals are fields. */
export function readScript(text: string, scope: Scope, reading: Reading): string {
  const linked = readLinks(text, LINK_IN_SCRIPT, (url) => readUrl(url, scope, reading, 'script'));
  const read = readShapes(readAssignments(linked, scope, reading, true), scope, reading);
  // A library is full of tables and digests. It is a page's own script that has the page's keys.
  if (!reading.wants.suspects || text.length > MAX_OWN_SCRIPT) return read;
  return read.replace(/(?<=["'])[\w-]{24,64}(?=["'])/g, (literal) =>
    reading.atom('literal', literal, 'shape', scope),
  );
}

/** A table of names and values, drawn with bars. */
function readRows(text: string, scope: Scope, reading: Reading): string {
  if (!text.includes('| ')) return text;
  return text.replace(
    ROW,
    (_, lead: string, name: string, value: string) => lead + reading.atom(name, value, 'cell', scope),
  );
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
  const scope = withNames(outer, []);
  for (const { name } of partsOf(text, boundary)) noteName(scope, name);
  const edits = new Edits(text);
  for (const { name: raw, fileName, contentType = '', start, end } of partsOf(text, boundary)) {
    const name = /[\u0100-\uffff]/.test(raw) ? raw : (asUtf8(raw) ?? raw);
    edits.map(start, end, (value) => {
      if (fileName === undefined && contentType === '') return reading.field(name, value, 'param', scope);
      if (hasControls(value) && !/^multipart/i.test(contentType))
        return reading.bytes(value, contentType, scope);
      const judged = reading.atom(name, value, 'param', scope);
      return judged === value ? reading.body(value, contentType, scope) : judged;
    });
  }
  return edits.result;
}

/** The first line names the columns. */
export function readCsv(text: string, outer: Scope, reading: Reading): string {
  const scope = withNames(outer, []);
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
    if (isHead) heads.push(noteName(scope, text.slice(at + quotes, end - quotes)));
    const name = isHead ? '' : (heads[column] ?? '');
    edits.map(at + quotes, end - quotes, (value) => reading.field(name, value, 'cell', scope));
    at = end;
    if (text[at] === separator) column++;
    else [column, isHead] = [0, false];
  }
  return edits.result;
}

/** Text within bytes. Only what can hardly be chance is taken, and nothing of a program. */
export function readBinary(latin1: string, scope: Scope, reading: Reading): string {
  if (latin1.startsWith('\0asm')) return latin1;
  const readRun = (run: string): string =>
    readJsonWithin(run, scope, reading, (part) => readShapes(part, scope, reading));
  return mapProtobuf(latin1, (bytes) => bytes.replace(/[ -~]{12}[ -~]*/g, readRun));
}
