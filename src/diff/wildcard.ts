/** Recorded text compared with live text, where a placeholder stands for anything. */
import { splitAtPlaceholders } from '../har/placeholder.js';

/** V8's search prepares for this many characters, and may take quadratic time for more. */
const MAX_NATIVE_SEARCH = 250;

/**
 * What stands in the live text for each placeholder, or undefined if the texts differ otherwise. `whole` is false if
 * the recorded text is only a beginning. Never backtracks.
 */
export function fillingsOf(recorded: string, live: string, whole = true): string[] | undefined {
  const [first = '', ...rest] = splitAtPlaceholders(recorded);
  if (!live.startsWith(first)) return undefined;
  if (rest.length === 0) return !whole || live.length === first.length ? [] : undefined;
  const last = whole ? rest.pop()! : '';
  const fillings: string[] = [];
  let at = first.length;
  for (const part of rest) {
    const found = indexOf(live, part, at);
    if (found === -1) return undefined;
    fillings.push(live.slice(at, found));
    at = found + part.length;
  }
  if (live.length - last.length < at || !live.endsWith(last)) return undefined;
  if (whole) fillings.push(live.slice(at, live.length - last.length));
  return fillings;
}

export function matchesRecorded(recorded: string, live: string, whole = true): boolean {
  return fillingsOf(recorded, live, whole) !== undefined;
}

/** Knuth, Morris and Pratt. `borders[i]` is the length of the longest beginning of `part` that also ends at `i`. */
function indexOf(text: string, part: string, from: number): number {
  if (part.length <= MAX_NATIVE_SEARCH) return text.indexOf(part, from);
  const borders = new Uint32Array(part.length);
  const advance = (matched: number, code: number): number => {
    while (matched > 0 && part.charCodeAt(matched) !== code) matched = borders[matched - 1]!;
    return part.charCodeAt(matched) === code ? matched + 1 : 0;
  };
  for (let i = 1; i < part.length; i++) borders[i] = advance(borders[i - 1]!, part.charCodeAt(i));
  for (let at = from, matched = 0; at < text.length; at++) {
    matched = advance(matched, text.charCodeAt(at));
    if (matched === part.length) return at + 1 - matched;
  }
  return -1;
}
