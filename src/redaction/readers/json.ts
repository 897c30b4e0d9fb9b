/**
 * JSON as text. It is scanned and never parsed, so that all else keeps its bytes, and so that a document which is
 * cut short, broken or set in other text is handled like a whole one. What was valid stays valid.
 */
import { closingQuote } from '../../core/closing-quote.js';
import { Edits } from '../edits.js';
import { looksRandom, type SecretNames, type Verdict } from '../names.js';
import type { Secrets } from '../secrets.js';
import { Neighbours } from './neighbours.js';

const MAX_NAME = 128;
/** Members of a secret object that only describe it. */
const FACT = /^(?:token_?type|(?:expires|created|updated|issued)_?at)$/i;

/** Also after the packet type that socket.io or SockJS puts first. */
export function looksLikeJson(text: string): boolean {
  return /^(?:a(?=\[)|\d+\/[\w/-]*,)?[\s\d[]*(?:\{\s*"(?!\w*" ?=>)|\[\s*")/.test(text);
}

/** What stands between a string's quotes, decoded. */
function decode(inner: string): string {
  if (!inner.includes('\\')) return inner;
  return inner.replace(/\\(?:u[0-9a-fA-F]{4}|["\\/bfnrt])/g, (escape) => JSON.parse(`"${escape}"`) as string);
}

/** Passes each string, decoded, through `change`, and what lies between strings through `changeBetween`. */
export function mapStrings(
  text: string,
  change: (value: string) => string,
  changeBetween?: (between: string) => string,
): string {
  const edits = new Edits(text);
  for (let at = 0; at < text.length;) {
    const open = text.indexOf('"', at);
    if (changeBetween) edits.map(at, open === -1 ? text.length : open, changeBetween);
    if (open === -1) break;
    const close = closingQuote(text, open);
    const value = decode(text.slice(open + 1, close));
    const changed = change(value);
    if (changed !== value) edits.replace(open + 1, close, JSON.stringify(changed).slice(1, -1));
    at = close + 1;
  }
  return edits.result;
}

/** Sweeps token by token, so that a number that is a secret becomes a string. */
export function sweepJson(text: string, secrets: Secrets): string {
  if (!secrets.mayRepeatIn(text)) return text;
  const sweepBare = (token: string): string => {
    const swept = secrets.sweep(token);
    return swept !== token && !Number.isNaN(Number(token)) ? `"${swept}"` : swept;
  };
  return mapStrings(
    text,
    (value) => secrets.sweep(value),
    (between) => between.replace(/[^\s,:[\]{}]{6}[^\s,:[\]{}]*/g, sweepBare),
  );
}

function isSpace(code: number): boolean {
  return code === 0x20 || code === 0x0a || code === 0x0d || code === 0x09;
}

/** The name in `"name":`, given the place of the colon. */
function nameBefore(text: string, colon: number): string | undefined {
  let close = colon - 1;
  while (isSpace(text.charCodeAt(close))) close--;
  if (text[close] !== '"' || text[close - 1] === '\\') return undefined;
  const open = text.lastIndexOf('"', close - 1);
  return close - open > MAX_NAME ? undefined : decode(text.slice(open + 1, close));
}

/** Hides the values of members that have secret names, or that their neighbours give away. */
export function hideMembers(text: string, names: SecretNames, secrets: Secrets): string {
  const edits = new Edits(text);
  const neighbours = new Neighbours(text, names);
  for (let at = 0; (at = text.indexOf(':', at)) !== -1;) {
    const name = nameBefore(text, at++);
    if (name === undefined) continue;
    while (isSpace(text.charCodeAt(at))) at++;
    let verdict = neighbours.judge(name, at);
    if (verdict === 'in-url' && text[at] === '"' && looksRandom(stringAt(text, at))) verdict = 'scalar';
    if (verdict === 'keep' && text[at] === '"') secrets.spare(stringAt(text, at));
    if (verdict === 'secret' || verdict === 'scalar')
      at = hideValue(text, at, verdict, edits, names, secrets);
  }
  return edits.result;
}

function stringAt(text: string, open: number): string {
  return decode(text.slice(open + 1, closingQuote(text, open)));
}

/** Gives the place from which the search for names goes on. */
function hideValue(
  text: string,
  start: number,
  verdict: Verdict,
  edits: Edits,
  names: SecretNames,
  secrets: Secrets,
): number {
  if (!/["[{\d-]/.test(text[start] ?? '')) return start;
  const tokens = /["[\]{}]|-?\d[\d.eE+-]*/g;
  const colon = /\s*:/y;
  const open: string[] = [];
  let member: Verdict;
  let isFact = false;
  tokens.lastIndex = start;
  for (let token; (token = tokens.exec(text));) {
    const at = token.index;
    if (token[0] === '{' && verdict === 'scalar') return at;
    if (token[0] === '{' || token[0] === '[') open.push(token[0]);
    else if (token[0] === '}' || token[0] === ']') open.pop();
    else if (token[0] !== '"') {
      // A number inside an object is far more often a count or a date than a secret.
      const isSecret = open.at(-1) !== '{' || member === 'secret' || member === 'scalar';
      if (isSecret) edits.map(at, tokens.lastIndex, (number) => `"${secrets.hide(number)}"`);
    } else {
      const close = closingQuote(text, at);
      const value = decode(text.slice(at + 1, close));
      colon.lastIndex = tokens.lastIndex = Math.min(close + 1, text.length);
      const inObject = open.at(-1) === '{';
      if (inObject && colon.test(text)) {
        member = names.field(value);
        isFact = member === undefined && FACT.test(value);
      } else if (inObject && member === 'keep') secrets.spare(value);
      else if (!inObject || !isFact) {
        // `"token": {"type": "refresh"}` should not take that word out of the whole entry.
        const hidden = secrets.hide(
          value,
          !inObject || member !== undefined || !/^[A-Za-z]{1,11}$/.test(value),
        );
        if (hidden !== value) edits.replace(at + 1, close, hidden);
      }
    }
    if (open.length === 0) return tokens.lastIndex;
  }
  return text.length;
}
