/** What went wrong with an entry, beyond its status. The viewer's page runs this too. */
import { isFromFirefox } from './recorded/body.js';
import { valueOf } from './recorded/message.js';
import type { HarEntry } from './types.js';

/** Why the exchange broke off, or empty. Chrome, Safari, mitmproxy and Playwright note that on the response. */
export function breakageOf(entry: HarEntry): string {
  const { _error, _failureText } = entry.response as { _error?: unknown; _failureText?: unknown };
  const noted = entry._error || _error || _failureText;
  if (typeof noted === 'string' && noted !== '') return noted;
  if (!isFromFirefox(entry)) return '';
  // Firefox notes nothing, but its size counts the bytes that came.
  const { headers, content, status } = entry.response;
  const length = Number(valueOf(headers, 'content-length'));
  const isShort = status === 200 && content.size > 0 && content.size < length;
  return isShort && !valueOf(headers, 'content-encoding')
    ? `the body ended after ${content.size} of ${length} bytes`
    : '';
}

/** The same, or the failure that gRPC reports under status 200. */
export function errorOf(entry: HarEntry): string {
  const breakage = breakageOf(entry);
  if (breakage) return breakage;
  const fields = [...entry.response.headers, ...(entry.response._trailers ?? [])];
  const status = valueOf(fields, 'grpc-status') ?? '0';
  if (status === '0') return '';
  const message = valueOf(fields, 'grpc-message');
  return `gRPC status ${status}${message ? `: ${percentDecoded(message)}` : ''}`;
}

export function percentDecoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
