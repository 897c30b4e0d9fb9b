/** Conditional and range requests (RFC 9110 sections 13.2.2 and 14): what to send of a file. */
import fresh from 'fresh';
import parseRange from 'range-parser';
import type { RequestHead } from '../../core/exchange.js';
import { getHeaders } from '../../core/headers.js';

interface FileVersion {
  /** Strong. */
  readonly etag: string;
  /** As an HTTP date. */
  readonly lastModified: string;
  readonly sizeBytes: number;
}

/** `end` is the last byte, as in Content-Range. */
type Selection =
  | { readonly status: 200 | 206; readonly start: number; readonly end: number }
  | { readonly status: 304 }
  | { readonly status: 412 }
  | { readonly status: 416 };

export function select(request: RequestHead, { etag, lastModified, sizeBytes }: FileVersion): Selection {
  const header = (name: string): string | undefined =>
    getHeaders(request.headers, name).join(', ') || undefined;

  const tags = header('if-match')?.split(',');
  const hasChanged = tags
    ? !tags.some((tag) => tag.trim() === etag || tag === '*')
    : Date.parse(lastModified) > parseDate(header('if-unmodified-since'));
  if (hasChanged) return { status: 412 };

  // A date that is still to come was never ours, and says nothing of what the client holds.
  const sinceMs = parseDate(header('if-modified-since'));
  // `fresh` is not shown Cache-Control: `no-cache` asks for validation by the origin, and this is it.
  const conditions = {
    'if-none-match': header('if-none-match'),
    'if-modified-since': sinceMs <= Date.now() ? new Date(sinceMs).toUTCString() : undefined,
  };
  if (fresh(conditions, { etag, 'last-modified': lastModified })) return { status: 304 };

  const whole = { status: 200, start: 0, end: sizeBytes - 1 } as const;
  const range = header('range') ?? '';
  if (request.method !== 'GET' || sizeBytes === 0 || !/^bytes=/i.test(range)) return whole;
  if (![undefined, etag, lastModified].includes(header('if-range'))) return whole;
  // range-parser refuses a suffix that is longer than the file, which means all of it.
  const clamped = range.replace(/(?<=[=, ]-)\d+/g, (suffix) => String(Math.min(Number(suffix), sizeBytes)));
  const ranges = parseRange(sizeBytes, clamped, { combine: true });
  if (ranges === -1) return { status: 416 };
  // A server may ignore Range, and does for a malformed one or for several parts.
  return ranges === -2 || ranges.length > 1 ? whole : { status: 206, ...ranges[0]! };
}

/** NaN for what is no HTTP date (RFC 9110 section 5.6.7). `Date.parse` alone finds one in almost any number. */
function parseDate(text = ''): number {
  if (text.length > 64 || !/^[a-z]{3}.*\d\d:\d\d:\d\d/i.test(text)) return NaN;
  return Date.parse(/\d$/.test(text) ? `${text} GMT` : text);
}
