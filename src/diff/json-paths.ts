/** Places in a JSON document: how they are shown, and the patterns of `--ignore`. What is shown is a pattern. */
import { HartapError, printable } from '../core/errors.js';
import { unquoted } from '../core/text/quotes.js';

export type JsonPath = readonly (string | number)[];

export type Ignored = readonly ((path: JsonPath) => boolean)[];

export function formatPath(path: JsonPath): string {
  const format = (key: string | number): string =>
    typeof key === 'string' && /^[\p{L}_][\p{L}\d_-]*$/u.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
  return `$${path.map(format).join('')}`;
}

const ANY_KEY = Symbol('*');
const ANY_DEPTH = Symbol('..');
type Step = string | typeof ANY_KEY | typeof ANY_DEPTH;

/** `$.a.b`, `$.a[0]`, `$.a[*].b`, `$["a.b"]`, `$.a..b`. A pattern without `$` may begin at any depth. */
export function parsePattern(pattern: string): (path: JsonPath) => boolean {
  const steps: Step[] = [];
  const text = /^\$(?=[.[]|$)/.test(pattern) ? pattern.slice(1) : `..${pattern.replace(/^\.+/, '')}`;
  const step = /(\.\.?)?\[(?:(\d+)|\*?|("(?:[^"\\]|\\.)*")|'([^']*)')\]|(\.\.?)([^.[\]]+)/y;
  while (step.lastIndex < text.length) {
    const match = step.exec(text);
    if (!match)
      throw new HartapError(
        'USAGE',
        `cannot ignore ${printable(pattern)}: expected a name or a path, such as $.items[*].id`,
      );
    const [, dotsBeforeBracket, index, quoted, singleQuoted, dots, name] = match;
    if ((dots ?? dotsBeforeBracket) === '..') steps.push(ANY_DEPTH);
    const key = quoted === undefined ? (index ?? singleQuoted) : unquoted(quoted);
    steps.push(key ?? (name === undefined || name === '*' ? ANY_KEY : name));
  }
  return (path) => matches(steps, 0, path, 0);
}

function matches(steps: readonly Step[], i: number, path: JsonPath, depth: number): boolean {
  const step = steps[i];
  if (step === undefined || depth === path.length) return step === undefined && depth === path.length;
  if (step === ANY_DEPTH) return matches(steps, i + 1, path, depth) || matches(steps, i, path, depth + 1);
  return (step === ANY_KEY || step === String(path[depth])) && matches(steps, i + 1, path, depth + 1);
}
