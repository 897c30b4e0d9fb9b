/** Where text of no fixed grammar gives a name a value: in logs, error pages, scripts, YAML, GraphQL and links. */
import { Edits } from '../edits.js';
import type { Reading, Scope } from '../field.js';
import { decoded } from './url.js';

interface Assignment {
  readonly name: string;
  /** `?name=value`; `name=value`; `name => 'value'`; a line that is `name: value`; the same within a line. */
  readonly kind: 'in-url' | 'bare' | 'quoted' | 'line' | 'loose';
  /** What opened a quoted value, and will close it. */
  readonly quote?: string;
  /** Where the value begins. */
  readonly start: number;
}

const MAX_NAME = 128;
const MAX_SPACES = 64;
const LABEL_BEFORE = /\b(?:name|key): ["']?([\w.-]{1,128})["']?,?\s{1,64}value: ["']?$/;
/** What dumps put before a string. */
const TYPE = /^(?:\s{0,16}string\(\d{1,6}\) |[bu])(?=["'])/;
/** The escaped ones are of JSON within a script's string, or within an attribute. */
const QUOTES = ['\\"', '"', "'", '`', '&quot;', '&#34;', '&#x22;'];

/** Letters of any script, digits and `_ . - % [ ]`. */
function isNameCode(code: number): boolean {
  const letter = code | 0x20;
  if (code >= 0xc0) return (code < 0x2000 || code > 0x303f) && code < 0xff00;
  if ((letter >= 0x61 && letter <= 0x7a) || (code >= 0x30 && code <= 0x39)) return true;
  return code === 0x5f || code === 0x2e || code === 0x2d || code === 0x25 || code === 0x5b || code === 0x5d;
}

function skipSpaces(text: string, from: number, step: 1 | -1): number {
  let at = from;
  while ((text[at] === ' ' || text[at] === '\t') && Math.abs(at - from) < MAX_SPACES) at += step;
  return at;
}

function quoteFrom(text: string, start: number): string | undefined {
  return '"\'`\\&'.includes(text[start] ?? '')
    ? QUOTES.find((each) => text.startsWith(each, start))
    : undefined;
}

function quoteUpTo(text: string, last: number): string | undefined {
  return `"';`.includes(text[last] ?? '') ? QUOTES.find((each) => text.endsWith(each, last + 1)) : undefined;
}

/** Also after the dash of a YAML list, and the arrows of `curl -v`. */
function beginsLine(text: string, before: number): boolean {
  let at = skipSpaces(text, before, -1);
  if (at < before && '-<>'.includes(text[at] ?? ' ')) at = skipSpaces(text, at - 1, -1);
  return (text[at] ?? '\n') === '\n';
}

/** Given the place of an `=` or a `:`. Its name must not begin before `floor`. */
function assignmentAt(text: string, sign: number, floor: number): Assignment | undefined {
  let last = skipSpaces(text, sign - 1, -1);
  // `config['key'] = …`, and `var_dump`'s `["key"]=> string(3) "…"`.
  if (text[last] === ']' && quoteUpTo(text, last - 1)) last--;
  const nameQuote = quoteUpTo(text, last);
  last -= nameQuote?.length ?? 0;
  let before = last;
  while (before >= floor && last - before < MAX_NAME && isNameCode(text.charCodeAt(before))) before--;
  if (before === last) return undefined;

  const name = text.slice(before + 1, last + 1);
  const afterSign = skipSpaces(text, sign + (text.startsWith('=>', sign) ? 2 : 1), 1);
  const start = afterSign + (TYPE.exec(text.slice(afterSign, afterSign + 32))?.[0].length ?? 0);
  const quote = quoteFrom(text, start);
  const isTight = last === sign - 1 && start === sign + 1;
  const lead = text[before] ?? '\n';
  // In `"/login?token=" + token` the quote ends a string.
  if (text[sign] === '=' && isTight && '?&;#'.includes(lead) && text[start] !== '=') {
    if (lead !== ';' || !quote) return { name, kind: 'in-url', start };
  }
  if (quote) return { name, kind: 'quoted', quote, start: start + quote.length };
  if (text[sign] === '=' && isTight) return text[start] === '=' ? undefined : { name, kind: 'bare', start };
  if (nameQuote) return undefined;
  // STOMP's headers have no space. Alone in a text, `secrets:read` is a scope.
  if (start === sign + 1) return text[before] === '\n' && isTight ? { name, kind: 'line', start } : undefined;
  if (beginsLine(text, before)) return { name, kind: 'line', start };
  return text[sign] === ':' ? { name, kind: 'loose', start } : undefined;
}

/** A match of several characters is an escape, and no end. */
function endsOf({ kind, quote }: Assignment): RegExp {
  if (quote === '\\"') return /\\\\\\.|\\\\|\\(?=")|["\r\n]/g;
  if (quote?.[0] === '&') return /\\&|&(?=quot;|#34;|#x22;)|["<\r\n]/g;
  if (quote === '`') return /\\.|[`\r\n]/g;
  if (quote) return quote === '"' ? /\\.|["\r\n]/g : /\\.|['\r\n]/g;
  if (kind === 'line') return /[\r\n<]/g;
  if (kind === 'loose') return /[\s,;:"'<>\\)}]/g;
  if (kind === 'bare') return /[\s&;"'<>\\]/g;
  return /[\s&;#"'<>\\]/g;
}

function endOfValue(text: string, found: Assignment): number {
  const ends = endsOf(found);
  ends.lastIndex = found.start;
  let end = text.length;
  for (let match; end === text.length && (match = ends.exec(text));)
    if (match[0].length === 1) end = match.index;
  // `User(name=ann, password=x)` and a line of a list go on after the value.
  const goesOn =
    !found.quote &&
    end > found.start &&
    /[,)]/.test(text[end - 1]!) &&
    !text.slice(found.start, end).includes('(');
  return goesOn ? end - 1 : end;
}

/** A call, a variable or a type, as code and GraphQL have them after a name. */
function isCode({ quote, kind }: Assignment, value: string, reading: Reading): boolean {
  // In `"token:" + token + "!"`, the quotes end and begin strings.
  if (quote) return /^ ?\+.{1,256}\+ ?$/.test(value);
  if (/^\$\w{1,64}(?:$|[\s,)])/.test(value))
    return kind === 'loose' || /^\$[A-Z_\d]+$/.test(value) || reading.matters(value);
  return /^(?:(?:request|req|self|this|os|process|config|settings|params)\.|[\w.]{1,64}\.$|[\w.]{0,64}\([\w.]{0,64}\),?$|[a-z_.]{1,64}\.[a-z_]{1,64}[[(]|\[?(?:String|Int|ID)\b|[{[(|>]\s*$)/i.test(
    value,
  );
}

export function readAssignments(text: string, scope: Scope, reading: Reading, inScript: boolean): string {
  const edits = new Edits(text);
  const signs = /[=:：]/g;
  for (let done = 0; signs.test(text);) {
    const found = assignmentAt(text, signs.lastIndex - 1, done);
    if (!found || (inScript && !found.quote && found.kind !== 'in-url')) continue;
    const { kind, start } = found;
    // In YAML's lists of settings, the line before has the name.
    const label = found.name === 'value' && LABEL_BEFORE.exec(text.slice(Math.max(0, start - 256), start));
    const name = label ? label[1]! : found.name;
    if (!reading.matters(name) && !(reading.wants.personal && found.quote)) continue;
    const place = inScript
      ? 'script'
      : kind === 'loose'
        ? 'text'
        : kind === 'in-url'
          ? 'param'
          : 'assignment';
    const read = (value: string): string => reading.field(name, value, place, scope);
    signs.lastIndex = done = endOfValue(text, found);
    edits.map(start, done, (value) => {
      if (kind === 'in-url') return decoded(value, read) ?? value;
      return isCode(found, value, reading) ? reading.text(value, scope) : read(value);
    });
  }
  return edits.result;
}
