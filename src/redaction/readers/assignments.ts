/** Where text of no fixed grammar gives a name a value: in logs, error pages, scripts, YAML, GraphQL and links. */

export interface Assignment {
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
/** The escaped ones are of JSON within a script's string, or within an attribute. */
const QUOTES = ['\\"', '"', "'", '&quot;', '&#34;', '&#x22;'];

/** Letters, digits and `_ . - % [ ]`. */
function isNameCode(code: number): boolean {
  const letter = code | 0x20;
  if ((letter >= 0x61 && letter <= 0x7a) || (code >= 0x30 && code <= 0x39)) return true;
  return code === 0x5f || code === 0x2e || code === 0x2d || code === 0x25 || code === 0x5b || code === 0x5d;
}

function skipSpaces(text: string, from: number, step: 1 | -1): number {
  let at = from;
  while ((text[at] === ' ' || text[at] === '\t') && Math.abs(at - from) < MAX_SPACES) at += step;
  return at;
}

function quoteFrom(text: string, start: number): string | undefined {
  return `"'\\&`.includes(text[start] ?? '')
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
export function assignmentAt(text: string, sign: number, floor: number): Assignment | undefined {
  let last = skipSpaces(text, sign - 1, -1);
  const nameQuote = quoteUpTo(text, last);
  last -= nameQuote?.length ?? 0;
  let before = last;
  while (before >= floor && last - before < MAX_NAME && isNameCode(text.charCodeAt(before))) before--;
  if (before === last) return undefined;

  const name = text.slice(before + 1, last + 1);
  const start = skipSpaces(text, sign + (text.startsWith('=>', sign) ? 2 : 1), 1);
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
function endsOf({ kind, quote }: Assignment, whole: boolean): RegExp {
  if (quote === '\\"') return /\\\\\\.|\\\\|\\(?=")|["\r\n]/g;
  if (quote?.[0] === '&') return /\\&|&(?=quot;|#34;|#x22;)|["<\r\n]/g;
  if (quote) return quote === '"' ? /\\.|["\r\n]/g : /\\.|['\r\n]/g;
  if (kind === 'line') return /[\r\n<]/g;
  if (kind === 'loose') return /[\s,;:"'<>\\)}]/g;
  if (kind === 'bare') return /[\s&;"'<>\\]/g;
  return whole ? /[\s&;#"'<>\\]/g : /[\s&;#"'<>\\=]/g;
}

/** Unless the value is to be taken `whole`, it ends at an `=`, where another pair may begin. */
export function endOfValue(text: string, found: Assignment, whole: boolean): number {
  const ends = endsOf(found, whole);
  ends.lastIndex = found.start;
  for (let end; (end = ends.exec(text));) if (end[0].length === 1) return end.index;
  return text.length;
}
