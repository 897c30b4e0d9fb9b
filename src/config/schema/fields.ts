/**
 * What the schema is built from. A scalar is always parsed from its text, so `8443`, `"8443"` and `${PORT}`
 * are alike. The branches of a union differ in shape (scalar, list, map), so that errors come from one of them.
 */
import { isIP } from 'node:net';
import * as z from 'zod';
import { HartapError } from '../../core/errors.js';
import { isHopByHop, isToken } from '../../core/headers.js';
import { either, nearest } from '../problems/spelling.js';
import {
  parseDuration,
  parseHostPattern,
  parsePositiveDuration,
  parseSize,
  parseStatusRange,
  quoted,
  refuse,
} from '../values.js';

type Scalar = string | number | boolean;
type Field<Out, In = Scalar> = z.ZodType<Out, In>;
/** What an editor accepts. It must also let a variable through. */
type EditorSchema = z.core.JSONSchema.BaseSchema;

const VARIABLE = String.raw`\$\{`;
const TEXT: EditorSchema = { type: ['string', 'number', 'boolean'] as never };
const matching = (pattern: string, type: string[]): EditorSchema => ({
  type: type as never,
  pattern: `^(${pattern})$|${VARIABLE}`,
});
export const among = (words: readonly Scalar[]): EditorSchema => ({
  anyOf: [{ enum: [...words] }, { type: 'string', pattern: VARIABLE }],
});

/** `what` completes "expected ...". `parse` throws a HartapError. */
export function scalar<Out>(what: string, parse: (text: string) => Out, editor = TEXT): Field<Out> {
  return z
    .custom<Scalar>()
    .meta(editor)
    .transform((input, { issues }) => {
      if (!['string', 'number', 'boolean'].includes(typeof input)) {
        issues.push({ code: 'invalid_type', expected: what, input });
        return z.NEVER;
      }
      try {
        return parse(String(input));
      } catch (error) {
        if (!(error instanceof HartapError)) throw error;
        issues.push({ code: 'custom', message: error.message, input });
        return z.NEVER;
      }
    });
}

const SWITCHES = new Map([
  ...['true', 'on', 'yes'].map((word) => [word, true] as const),
  ...['false', 'off', 'no'].map((word) => [word, false] as const),
]);
const ON = [true, 'true', 'on', 'yes'];
const OFF = [false, 'false', 'off', 'no'];

export function switchOf(text: string): boolean | undefined {
  return SWITCHES.get(text.trim().toLowerCase());
}

export const toggle = scalar(
  'true or false',
  (text) => switchOf(text) ?? refuse(`${quoted(text)} is not a switch; write true or false`),
  among([...ON, ...OFF]),
);

/** A switch as the last scalar of a union, where its error ends the sentence of another. */
export const orSwitch = scalar(
  'true or false',
  (text) => switchOf(text) ?? refuse('or write true or false'),
  among([...ON, ...OFF]),
);

/** One of these words. `off` among them stands for every way to say so, and `whenOn` is what `on` means. */
export function choice<const Word extends string>(words: readonly Word[], whenOn?: Word): Field<Word> {
  const off = words.find((word) => word === 'off');
  const parse = (text: string): Word => {
    const word = words.find((each) => each.toLowerCase() === text.trim().toLowerCase());
    const switched = { true: whenOn, false: off, undefined }[`${switchOf(text)}` as const];
    const near = nearest(text, words);
    return (
      word ??
      switched ??
      refuse(`${quoted(text)} is not ${either(words)}${near ? `; did you mean ${near}?` : ''}`)
    );
  };
  const numbers = words.map(Number).filter((number) => !Number.isNaN(number));
  const spellings = new Set([...words, ...numbers, ...(off ? OFF : []), ...(whenOn ? ON : [])]);
  return scalar(either(words), parse, among([...spellings]));
}

/** `off` is Infinity. */
export function orOff(field: Field<number>): Field<number> {
  const parse = (text: string): number => (switchOf(text) === false ? Infinity : refuse('or write off'));
  return z.union([field, scalar('off', parse, among(OFF))]);
}

const MAX_COUNT = 1_000_000_000;

function parseInteger(text: string, min: number, max: number): number {
  const number = /^\s*\+?\d+(_\d{3})*\s*$/.test(text) ? Number(text.replaceAll('_', '')) : NaN;
  if (number >= min && number <= max) return number;
  const bounds = max === MAX_COUNT && !(number > max) ? `of at least ${min}` : `from ${min} to ${max}`;
  refuse(`${quoted(text)} is not a whole number ${bounds}`);
}

export function integer(min: number, max = MAX_COUNT): Field<number> {
  const editor = { ...matching('[0-9_]+', ['integer', 'string']), minimum: min, maximum: max };
  return scalar('a number', (text) => parseInteger(text, min, max), editor);
}

export const percentage = scalar(
  'a number from 0 to 100',
  (text) => {
    const number = /^\s*(\d+(\.\d+)?|\.\d+)(e-\d+)? ?%?\s*$/.test(text) ? parseFloat(text) : NaN;
    return number <= 100 ? number : refuse(`${quoted(text)} is not a number from 0 to 100`);
  },
  { ...matching('[0-9.]+ ?%?', ['number', 'string']), minimum: 0, maximum: 100 },
);

export function duration({ mayBeZero = false, maxDays = 24 } = {}): Field<number> {
  const parse = (text: string): number => (mayBeZero ? parseDuration : parsePositiveDuration)(text, maxDays);
  const editor = { ...matching('0|([0-9.]+ ?(ms|s|m|h|d) ?)+', ['string', 'integer']), maximum: 0 };
  return scalar('a duration such as 30s', parse, editor);
}

export function size(min: string, max = '1024TiB'): Field<number> {
  const parse = (text: string): number => {
    const bytes = parseSize(text);
    if (bytes < parseSize(min)) refuse(`${bytes} bytes are too few; the least is ${min}`);
    return bytes <= parseSize(max) ? bytes : refuse(`${text} is too large; the most is ${max}`);
  };
  return scalar(
    'a size such as 64KiB',
    parse,
    matching('[0-9.]+ ?[KkMmGgTt]?i?[Bb]?', ['string', 'integer']),
  );
}

export const text = scalar('text', (value) => value);

function parseLine(value: string): string {
  const line = value.trim();
  if (line === '') refuse('it is empty; give a value, or remove the key');
  return /\p{Cc}/u.test(line) ? refuse('it has a line break or another control character') : line;
}

export const name = scalar('a name', parseLine);
export const file = scalar('a path', (value) => {
  const path = parseLine(value);
  return /^~(\/|$)/.test(path) ? refuse(`only a shell expands "~"; write \${HOME}${path.slice(1)}`) : path;
});
export const host = scalar('a host', parseHostPattern);
export const status = scalar('a status such as 404 or 5xx', parseStatusRange);

export const pathPrefix = scalar('a path such as /api', (value) => {
  const path = parseLine(value);
  if (/^[~^]|^= /.test(path))
    refuse(
      `${quoted(path)} is not a path; write a prefix such as /api, or one with stars such as "/**/*.php"`,
    );
  if (/^\*[^*/]/.test(path))
    refuse(
      `a path begins with a slash; write ${quoted(`/**/${path}`)} for every folder, or ${quoted(`/${path}`)} for the top one`,
    );
  if (!path.startsWith('/')) refuse(`a path begins with a slash; write ${quoted(`/${path}`)}`);
  return /[?#]/.test(path) ? refuse(`${quoted(path)} is more than a path; a query is not matched`) : path;
});

/** RFC 9110 section 5.6.2. */
function parseToken(value: string, what: string): string {
  const token = value.trim();
  if (isToken(token)) return token;
  const mend = token.includes(',') ? 'write several as a list, in [ ]' : 'use letters, digits and dashes';
  refuse(`${quoted(value)} is not ${what}; ${mend}`);
}

export const method = scalar('a method', (value) => parseToken(value, 'a method').toUpperCase());
export const headerName = scalar('a header name', (value) => parseToken(value, 'a header name'));

/** A rule that changed one of these would let two messages run into each other. */
export const ruleHeaderName = scalar('a header name', (value) => {
  const token = parseToken(value, 'a header name');
  const framing = isHopByHop(token) || token.toLowerCase() === 'content-length';
  return framing ? refuse(`${token} belongs to the connection, and hartap sets it; remove this rule`) : token;
});

/** The message does not repeat the value, which is often a credential. */
function parseHeaderText(value: string): string {
  return /[^\t -~\xa0-\uffff]/.test(value)
    ? refuse('a header value cannot hold a line break or another control character')
    : value;
}

export const headerValue = scalar('text', (value) => parseHeaderText(value.trim()));
/** A part of a value, so its blanks count. */
export const headerText = scalar('text', parseHeaderText);

export const sender = scalar('an IP address or a range', (value) => {
  const range = value.trim().replace(/^\[(.*)\]/, '$1');
  const [, ip = '', bits = '0'] = /^([^/%]*)(?:\/(\d{1,3}))?$/.exec(range) ?? [];
  if (range === 'unix' || (isIP(ip) && Number(bits) <= (isIP(ip) === 4 ? 32 : 128))) return range;
  refuse(`${quoted(value)} is not an IP address, a range such as 10.0.0.0/8, or the word unix`);
});

/** A single value stands for a list of one. */
export function list<Out, In>(item: Field<Out, In>, min = 0): Field<Out[], In | In[]> {
  const items = z.array(item).min(min, 'the list is empty; give at least one');
  return z.union([item.transform((one) => [one]), items]);
}

/** A map that may be left out or empty, since each of its keys has a default. */
export function section<Out, In>(map: Field<Out, In>): z.ZodPrefault<Field<Out, In | null>> {
  return map
    .nullable()
    .transform((value) => value ?? map.parse({}))
    .prefault(null);
}

/** A map, or a switch: on gives the map's defaults, and off gives undefined. */
export function switchable<Out, In>(map: Field<Out, In>): Field<Out | undefined, In | Scalar> {
  return z.union([toggle.transform((on) => (on ? map.parse({}) : undefined)), map]);
}

/** A map that is off when it is absent. It may also say so, which undoes one that a merge key brought. */
export function unlessOff<Out, In>(map: Field<Out, In>): z.ZodOptional<Field<Out | undefined, In | Scalar>> {
  const off = z
    .custom<Scalar>()
    .meta(among(OFF))
    .transform((input, { issues }) => {
      if (typeof input === 'object' || switchOf(String(input)) !== false)
        issues.push({ code: 'invalid_type', expected: 'off', input });
      return undefined;
    });
  return z.union([map, off]).optional();
}

/** A map with names of the user's choosing. */
export function named<Out, In>(
  key: Field<string>,
  value: Field<Out, In>,
): Field<Record<string, Out>, Record<string, In>> {
  const checkedKey = z.string().superRefine((input, { issues }) => {
    const message = key.safeParse(input).error?.issues[0]?.message;
    if (message !== undefined) issues.push({ code: 'custom', message, input });
  });
  return z.record(checkedKey, value);
}
