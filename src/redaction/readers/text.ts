/**
 * Finds secrets in URLs, forms and bodies, by their names and by their shapes. Each pass reads its text once, and
 * text within text (a URL in JSON in a form) is followed to a fixed depth, so the work is linear. What lies deeper
 * and may hold a secret is replaced whole.
 */
import { isForm } from '../../har/from-wire/bodies.js';
import { decodeComponent } from '../../har/from-wire/fields.js';
import { boundaryOf, partsOf } from '../../wire/multipart.js';
import { Edits } from '../edits.js';
import { isSecretParam, type SecretNames } from '../names.js';
import type { Secrets } from '../secrets.js';
import { assignmentAt, endOfValue, type Assignment } from './assignments.js';
import { hideMembers, looksLikeJson, mapStrings } from './json.js';
import { hideInTags, mapMarkup } from './markup.js';

const MAX_DEPTH = 6;

// V8 runs `x{7}x*` in constant space, and overflows its stack with `x{7,}` on some megabytes.
const JWT = /eyJ[\w-]{7}[\w-]*(?:\.{1,2}[\w-]+){0,4}/g;
/** No alternative can fail after it has read far, so none is tried again and again over the same text. */
const SHAPES = new RegExp(
  [
    JWT.source,
    '(?:[sr]k_(?:live|test)_|gh[pousr]_|github_pat_|glpat-|xox[abprs]-|sk-(?:proj|ant)-|AIzaSy)[\\w-]{16}[\\w-]*',
    'B(?:earer|asic) ([\\w.~+/=-]{8}[\\w.~+/=-]*)',
    // A header begins as the key itself may, so the search never has to try other ways to divide the headers.
    'PRIVATE KEY(?: BLOCK)?-----(?:\\s|\\\\[rn]){1,64}(?:[A-Za-z0-9][\\w-]{0,31}: .{0,128}\\s{1,8}){0,4}([A-Za-z0-9+/=][^-"\'`]*)',
    '://[^\\s/:@"\'<>]{0,128}:(?!\\d{1,5}[?#]|\\$?\\{)([^\\s/@"\'<>]{1,256})@',
  ].join('|'),
  'g',
);
/** Each clue is looked for from its rarest character, which V8 does several times faster than plain alternatives. */
function clues(more: string): RegExp {
  const tokens = 'eyJ|k_(?=[lt])|gh[pousr]_|_pat_|(?:glpat|xox.|sk|KEY|BLOCK)-|AI(?=za)|B(?=earer |asic )';
  return new RegExp(`[=<%:J_IB\\\\-](?<=[=<]|%(?=3[AaDd])|:(?=[/'])|${tokens}|${more})`);
}
/** Text without any clue has nothing that a pass below could find. */
const WORTH_READING = clues(`:(?=[\\s"])|["';]:|\\n[\\w-]{1,32}:`);
/** The same for the strings of a JSON text, in which an escape may stand for anything. */
const STRINGS_WORTH_READING = clues('\\\\|[^"]:(?= )');
const URL_LIKE = /^(?:[a-z][a-z0-9+.-]{0,31}:\/\/|[/?])\S*$/i;

/** In a script, `token = next` is code. Only a literal that no person would have typed is taken for a secret. */
function looksGenerated(value: string): boolean {
  return (
    value.length >= 8 && /^[\w.~+/=%!@#*^-]+$/.test(value) && /\d/.test(value) && !/^\+.*\+$/.test(value)
  );
}

/** Whether what follows a name can be its value, and not code or the rest of a sentence. */
function isValue({ kind }: Assignment, value: string, isCode: boolean): boolean {
  if (isCode) return (kind === 'quoted' || kind === 'in-url') && looksGenerated(value);
  if (kind === 'loose') return looksGenerated(value);
  if (kind === 'line') return !/^(?:true|false|null),?$/.test(value);
  return kind !== 'bare' || !/^[\w.]*\([\w.]*\),?$/.test(value);
}

function isCredentials(scheme: string, value: string): boolean {
  if (scheme.startsWith('Bearer')) return /\d/.test(value);
  return /^[ -9;-~]*:[ -~]*$/.test(Buffer.from(value, 'base64').toString('latin1'));
}

function isJwt(text: string): boolean {
  return text.split('.').length >= 3;
}

export function isJson(text: string, mimeType: string): boolean {
  return looksLikeJson(text) || (/json/i.test(mimeType) && /^\s*(?:[["]|\{(?!\s*[\w']))/.test(text));
}

export function isTextual(mimeType: string): boolean {
  return /^$|^text\/|json|xml|script|form|multipart|graphql|yaml|unknown/i.test(mimeType);
}

export class TextScanner {
  readonly #names: SecretNames;
  readonly #secrets: Secrets;

  constructor(names: SecretNames, secrets: Secrets) {
    this.#names = names;
    this.#secrets = secrets;
  }

  /** The declared type counts only where the text does not speak for itself. */
  body(text: string, mimeType: string, depth = 0): string {
    const boundary = boundaryOf(mimeType);
    if (boundary && text.includes(`--${boundary}`))
      return depth < MAX_DEPTH ? this.#multipart(text, boundary, depth + 1) : this.#secrets.hide(text, false);
    if (isJson(text, mimeType)) return this.#json(text, depth + 1);
    if (/^text\/event-stream/i.test(mimeType)) {
      return text.replace(
        /^(data: ?)?(.+)/gm,
        (_, field: string = '', data: string) => field + this.text(data, depth),
      );
    }
    if (/script|css/i.test(mimeType)) return this.#code(text, depth + 1);
    if (isForm(mimeType) && !/^\s*</.test(text)) return this.#form(text, depth + 1);
    return this.text(text, depth);
  }

  /** Text of no known kind. */
  text(text: string, depth = 0): string {
    if (!WORTH_READING.test(text)) return text;
    if (depth++ > MAX_DEPTH) return this.#secrets.hide(text, false);
    if (URL_LIKE.test(text)) return this.url(text, depth);
    if (looksLikeJson(text)) return this.#json(text, depth);
    if (!text.includes('<')) return this.#prose(text, depth);
    return mapMarkup(
      text,
      (markup) => this.#prose(hideInTags(markup, this.#names, this.#secrets), depth),
      (code) => this.#code(code, depth),
    );
  }

  /** Text within bytes. A replacement changes lengths, so only what can hardly be chance is taken, and no program. */
  binary(latin1: string): string {
    if (latin1.startsWith('\0asm')) return latin1;
    const hidden = latin1.includes('{"') ? hideMembers(latin1, this.#names, this.#secrets) : latin1;
    return hidden.replace(JWT, (token) => (isJwt(token) ? this.#secrets.hide(token) : token));
  }

  /** A whole URL or a part of one. Its fragment is read as a query, which is how OAuth uses it. */
  url(url: string, depth = 0): string {
    if (!WORTH_READING.test(url)) return url;
    const hash = url.includes('#') ? url.indexOf('#') : url.length;
    const query = url.lastIndexOf('?', hash) === -1 ? hash : url.indexOf('?');
    const edits = new Edits(url);
    edits.map(0, query, (path) => this.#path(path, depth));
    if (query < hash) edits.map(query + 1, hash, (pairs) => this.#form(pairs, depth));
    if (hash < url.length) edits.map(hash + 1, url.length, (pairs) => this.#form(pairs, depth));
    return edits.result;
  }

  /** The value of a decoded pair. */
  param(name: string, value: string, depth = 0): string {
    const verdict = this.#names.field(name);
    if (verdict === 'keep') return value;
    return isSecretParam(verdict, value) ? this.#secrets.hide(value) : this.text(value, depth);
  }

  /** With the authority, and with parameters like `;jsessionid=`. */
  #path(path: string, depth: number): string {
    if (!path.includes('=')) return this.#shapes(path);
    return this.#shapes(path.replace(/[^/]+/g, (segment) => this.#assignments(segment, depth, false)));
  }

  #form(form: string, depth: number): string {
    const edits = new Edits(form);
    for (let start = 0, end; start < form.length; start = end + 1) {
      if ((end = form.indexOf('&', start)) === -1) end = form.length;
      const equals = form.slice(start, end).indexOf('=');
      const name = equals === -1 ? '' : decodeComponent(form.slice(start, start + equals));
      edits.map(start + equals + 1, end, (value) => this.#encodedParam(name, value, depth));
    }
    return edits.result;
  }

  #encodedParam(name: string, encoded: string, depth: number): string {
    const value = decodeComponent(encoded);
    const hidden = this.param(name, value, depth);
    if (hidden === value) return encoded;
    // Through a Buffer, a lone surrogate becomes a character that can be encoded.
    return value === encoded ? hidden : encodeURIComponent(Buffer.from(hidden).toString());
  }

  #json(text: string, depth: number): string {
    const hidden = hideMembers(text, this.#names, this.#secrets);
    return STRINGS_WORTH_READING.test(hidden)
      ? mapStrings(hidden, (value) => this.text(value, depth))
      : hidden;
  }

  #multipart(text: string, boundary: string, depth: number): string {
    const edits = new Edits(text);
    for (const { name, fileName, contentType = '', start, end } of partsOf(text, boundary)) {
      const verdict = this.#names.field(name);
      edits.map(start, end, (value) => {
        if (isSecretParam(verdict, value)) return this.#secrets.hide(value);
        const isRead =
          verdict !== 'keep' && (fileName === undefined || isTextual(contentType) || !value.includes('\0'));
        return isRead ? this.body(value, contentType, depth) : value;
      });
    }
    return edits.result;
  }

  #prose(text: string, depth: number): string {
    return this.#shapes(this.#assignments(hideMembers(text, this.#names, this.#secrets), depth, false));
  }

  #code(text: string, depth: number): string {
    return this.#shapes(this.#assignments(text, depth, true));
  }

  #assignments(text: string, depth: number, isCode: boolean): string {
    const edits = new Edits(text);
    const signs = /[=:]/g;
    for (let done = 0; signs.test(text);) {
      const found = assignmentAt(text, signs.lastIndex - 1, done);
      if (!found) continue;
      const { name, kind, start } = found;
      const verdict = this.#names.field(name);
      if (kind !== 'in-url' && verdict !== 'secret' && verdict !== 'scalar') continue;
      const end = endOfValue(text, found, verdict !== undefined);
      const value = text.slice(start, end);
      let hidden = value;
      if (isValue(found, value, isCode)) {
        hidden = kind === 'in-url' ? this.#encodedParam(name, value, depth) : this.#secrets.hide(value);
      }
      if (hidden !== value) edits.replace(start, end, hidden);
      if (hidden !== value || verdict) signs.lastIndex = done = end;
    }
    return edits.result;
  }

  #shapes(text: string): string {
    return text.replace(SHAPES, (match: string, token?: string, pem?: string, password?: string) => {
      const secret = token ?? pem?.trimEnd() ?? password ?? match;
      if (token ? !isCredentials(match, token) : match.startsWith('eyJ') && !isJwt(match)) return match;
      const at = match.length - (token ?? pem ?? (password ? `${password}@` : match)).length;
      return match.slice(0, at) + this.#secrets.hide(secret) + match.slice(at + secret.length);
    });
  }
}
