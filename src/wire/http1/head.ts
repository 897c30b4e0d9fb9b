/** The text of HTTP/1.1 heads and trailers (RFC 9112 sections 4 and 5), one character per byte. */
import { HartapError } from '../../core/errors.js';
import { isNamed, setHeader, tokensOf, type RawHeaders } from '../../core/headers.js';

export const malformed = (why: string): HartapError => new HartapError('UPSTREAM_PROTOCOL', why);

export interface Fields {
  readonly headers: RawHeaders;
  /** It needed a leniency for old servers. */
  oldStyle: boolean;
}

interface StatusHead extends Fields {
  readonly status: number;
  readonly reason: string;
  /** Undefined if it has no `Content-Length`. */
  length: number | undefined;
  /** It gave that length more than once. */
  repeatsLength: boolean;
  chunked: boolean;
  closes: boolean;
  /** From `Keep-Alive: timeout=`. */
  keepAliveMs: number;
}

const STATUS_LINE = /^HTTP\/1\.([01]) ([1-9]\d\d)(?: ([\t -~\x80-\xff]*))?(\r?)\n/;
const FIELD_LINE = /[!#$%&'*+.^_`|~\w-]+:[\t -~\x80-\xff]*\r?\n/y;
const FOLDED_LINE = /[ \t][\t -~\x80-\xff]*\r?\n/y;

/** The grammar allows it, but llhttp does not take it for white space there: so parsers differ on such a response. */
const TAB_AFTER_FRAMING = /\n(?:content-length|transfer-encoding):[ \t]*[^\s][^\t\n]*\t/i;

function trimmed(text: string, start: number, end: number): string {
  const isBlank = (at: number): boolean => text.charCodeAt(at) <= 0x20;
  while (start < end && isBlank(start)) start++;
  while (end > start && isBlank(end - 1)) end--;
  return text.slice(start, end);
}

/** Reads field lines from `at` up to the empty line that `text` ends with. */
export function readFields(text: string, at: number, into: Fields): void {
  const { headers } = into;
  while (at < text.length - 2) {
    let end: number;
    FIELD_LINE.lastIndex = FOLDED_LINE.lastIndex = at;
    if (FIELD_LINE.test(text)) {
      const colon = text.indexOf(':', at);
      end = FIELD_LINE.lastIndex;
      headers.push(text.slice(at, colon), trimmed(text, colon + 1, end));
    } else if (headers.length > 0 && FOLDED_LINE.test(text)) {
      end = FOLDED_LINE.lastIndex;
      const [before, more] = [headers.pop()!, trimmed(text, at, end)];
      headers.push(before && more ? `${before} ${more}` : before + more);
      into.oldStyle = true;
    } else throw malformed('the response has a malformed header line');
    if (text.charCodeAt(end - 2) !== 0x0d) into.oldStyle = true;
    at = end;
  }
  if (text.length - at !== 2) into.oldStyle = true;
}

export function parseStatusHead(text: string): StatusHead {
  const line = STATUS_LINE.exec(text);
  if (line === null) throw malformed('the response does not begin with an HTTP/1 status line');
  const head: StatusHead = {
    status: Number(line[2]),
    reason: line[3] ?? '',
    headers: [],
    oldStyle: line[1] === '0' || line[3] === undefined || line[4] === '',
    length: undefined,
    repeatsLength: false,
    chunked: false,
    closes: false,
    keepAliveMs: Infinity,
  };
  readFields(text, line[0].length, head);
  for (let i = 0; i < head.headers.length; i += 2) readFraming(head, head.headers[i]!, head.headers[i + 1]!);
  if (text.includes('\t') && TAB_AFTER_FRAMING.test(text))
    throw malformed('a tab follows the framing of the response');
  if (head.repeatsLength) {
    setHeader(head.headers, 'Content-Length', String(head.length));
    head.closes = true;
  }
  // RFC 9112 section 6.1: two parsers could disagree on where such a response ends.
  if (head.chunked && head.length !== undefined) throw malformed('the response has both a length and chunks');
  if (head.chunked && line[1] === '0') throw malformed('an HTTP/1.0 response cannot be chunked');
  return head;
}

function readFraming(head: StatusHead, name: string, value: string): void {
  if (isNamed(name, 'content-length')) {
    if (value.includes(','))
      for (const each of value.split(',')) readLength(head, trimmed(each, 0, each.length));
    else readLength(head, value);
  } else if (isNamed(name, 'transfer-encoding')) {
    // Any other coding would reach the client without the header that explains it.
    if (head.chunked || !isNamed(value, 'chunked'))
      throw malformed('the response has an unknown transfer coding');
    head.chunked = true;
  } else if (isNamed(name, 'connection')) {
    head.closes ||= value !== 'keep-alive' && tokensOf(value).includes('close');
  } else if (isNamed(name, 'keep-alive')) {
    head.keepAliveMs = Number(/\btimeout=(\d+)/i.exec(value)?.[1] ?? Infinity) * 1000;
  }
}

/** RFC 9110 section 8.6 allows a length to be repeated, in fields or in a list. */
function readLength(head: StatusHead, text: string): void {
  const length = /^\d+$/.test(text) ? Number(text) : NaN;
  if (!Number.isSafeInteger(length)) throw malformed('the response has a bad Content-Length');
  head.repeatsLength = head.length !== undefined;
  if (head.repeatsLength && head.length !== length) throw malformed('the response has two different lengths');
  head.length = length;
}

/** The field lines and the empty line after them. */
export function formatFields(headers: readonly string[]): string {
  let text = '';
  for (let i = 0; i < headers.length; i += 2) text += headers[i]! + ': ' + headers[i + 1]! + '\r\n';
  return text + '\r\n';
}
