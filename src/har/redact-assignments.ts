/** Where text of no fixed grammar gives a name a value: in logs, error pages, scripts, YAML, GraphQL and links. */

export interface Assignment {
  readonly name: string;
  /** `?name=value`, `name=value`, `name = "value"` or `name: 'value'`, and a line that is `name: value`. */
  readonly kind: 'in-url' | 'bare' | 'quoted' | 'line';
  /** Where the value begins. */
  readonly start: number;
}

const MAX_NAME = 128;
const MAX_SPACES = 16;

/** Letters, digits and `_ . - % [ ]`. */
function isNameCode(code: number): boolean {
  const letter = code | 0x20;
  if ((letter >= 0x61 && letter <= 0x7a) || (code >= 0x30 && code <= 0x39)) return true;
  return code === 0x5f || code === 0x2e || code === 0x2d || code === 0x25 || code === 0x5b || code === 0x5d;
}

function skipSpaces(text: string, from: number, step: 1 | -1): number {
  let at = from;
  while (text[at] === ' ' && Math.abs(at - from) < MAX_SPACES) at += step;
  return at;
}

function isQuote(char: string | undefined): boolean {
  return char === '"' || char === "'";
}

/** Given the place of an `=` or a `:`. Its name must not begin before `floor`. */
export function assignmentAt(text: string, sign: number, floor: number): Assignment | undefined {
  let last = skipSpaces(text, sign - 1, -1);
  const isQuotedName = isQuote(text[last]);
  if (isQuotedName) last--;
  let before = last;
  while (before >= floor && last - before < MAX_NAME && isNameCode(text.charCodeAt(before))) before--;
  if (before === last) return undefined;

  const name = text.slice(before + 1, last + 1);
  const start = skipSpaces(text, sign + 1, 1);
  const isTight = last === sign - 1 && start === sign + 1;
  const lead = text[before] ?? '\n';
  // In `"/login?token=" + token` the quote ends a string.
  if (text[sign] === '=' && isTight && '?&;#'.includes(lead) && text[start] !== '=') {
    if (lead !== ';' || !isQuote(text[start])) return { name, kind: 'in-url', start };
  }
  if (isQuote(text[start])) return { name, kind: 'quoted', start: start + 1 };
  if (text[sign] === '=' && isTight) return text[start] === '=' ? undefined : { name, kind: 'bare', start };
  const beginsLine = (text[skipSpaces(text, before, -1)] ?? '\n') === '\n';
  return beginsLine && start > sign + 1 && !isQuotedName ? { name, kind: 'line', start } : undefined;
}

/** A match of two characters is an escape, and no end. */
function endsOf(kind: Assignment['kind'], opener: string | undefined, whole: boolean): RegExp {
  if (kind === 'quoted') return opener === '"' ? /\\.|["\r\n]/g : /\\.|['\r\n]/g;
  if (kind === 'line') return /[\r\n<]/g;
  return whole ? /[\s&;#"'<>\\]/g : /[\s&;#"'<>\\=]/g;
}

/** Unless the value is to be taken `whole`, it ends at an `=`, where another pair may begin. */
export function endOfValue(text: string, { kind, start }: Assignment, whole: boolean): number {
  const ends = endsOf(kind, text[start - 1], whole);
  ends.lastIndex = start;
  for (let end; (end = ends.exec(text));) if (end[0].length === 1) return end.index;
  return text.length;
}
