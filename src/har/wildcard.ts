/** Recorded text compared with live text, where a placeholder stands for anything. */
import { splitAtPlaceholders } from './placeholder.js';

/** `whole` is false if the recorded text is only a beginning. Never backtracks. */
export function matchesRecorded(recorded: string, live: string, whole = true): boolean {
  const [first = '', ...rest] = splitAtPlaceholders(recorded);
  if (!live.startsWith(first)) return false;
  if (rest.length === 0) return !whole || live.length === first.length;
  const last = whole ? rest.pop()! : '';
  let at = first.length;
  for (const part of rest) {
    const found = live.indexOf(part, at);
    if (found === -1) return false;
    at = found + part.length;
  }
  return live.length - last.length >= at && live.endsWith(last);
}
