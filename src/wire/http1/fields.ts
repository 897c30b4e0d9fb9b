/** The field lines of HTTP/1.1 heads and trailers (RFC 9112 section 5), one character per byte. */
import type { RawHeaders } from '../../core/headers.js';

/** `old-style` needed a leniency for old servers: a bare LF, or a folded line. */
export type Style = 'strict' | 'old-style' | 'malformed';

const FIELD_LINE = /[!#$%&'*+.^_`|~\w-]+:[\t -~\x80-\xff]*\r?\n/y;
const FOLDED_LINE = /[ \t][\t -~\x80-\xff]*\r?\n/y;
const CR = 0x0d;
const SPACE = 0x20;

/** Without blanks, and without the end of the line. */
function trimmed(text: string, start: number, end: number): string {
  while (start < end && text.charCodeAt(start) <= SPACE) start++;
  while (end > start && text.charCodeAt(end - 1) <= SPACE) end--;
  return text.slice(start, end);
}

/** Reads field lines from `at` up to the empty line that `text` ends with. */
export function readFields(text: string, at: number, into: RawHeaders): Style {
  let style: Style = 'strict';
  while (at < text.length - 2) {
    let end: number;
    FIELD_LINE.lastIndex = at;
    if (FIELD_LINE.test(text)) {
      const colon = text.indexOf(':', at);
      end = FIELD_LINE.lastIndex;
      into.push(text.slice(at, colon), trimmed(text, colon + 1, end));
    } else {
      FOLDED_LINE.lastIndex = at;
      if (into.length === 0 || !FOLDED_LINE.test(text)) return 'malformed';
      end = FOLDED_LINE.lastIndex;
      const [before, more] = [into.pop()!, trimmed(text, at, end)];
      into.push(before && more ? `${before} ${more}` : before + more);
      style = 'old-style';
    }
    if (text.charCodeAt(end - 2) !== CR) style = 'old-style';
    at = end;
  }
  return text.length - at === 2 ? style : 'old-style';
}

/** The field lines and the empty line after them. */
export function formatFields(headers: readonly string[]): string {
  let text = '';
  for (let i = 0; i < headers.length; i += 2) text += headers[i]! + ': ' + headers[i + 1]! + '\r\n';
  return text + '\r\n';
}
