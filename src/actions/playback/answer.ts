/** A recorded response, made fit to be sent by another server at another time. */
import type { Answer } from '../../core/answer.js';
import type { RawHeaders } from '../../core/headers.js';
import { breakageOf } from '../../har/failure.js';
import { impliedType, isFromFirefox, responseBodyOf, undecodedCoding } from '../../har/recorded/body.js';
import { responseFieldsOf } from '../../har/recorded/cookies.js';
import { endToEndFields, toRawHeaders, without, valueOf } from '../../har/recorded/message.js';
import type { HarEntry } from '../../har/types.js';
import { withTrueCharset } from './charset.js';

/** Framing is made anew. The last two would change how a browser treats the mock's host for months. */
const LEFT_OUT = ['content-length', 'content-encoding', 'trailer', 'alt-svc', 'strict-transport-security'];

export interface Played extends Answer {
  readonly trailers: RawHeaders | undefined;
  /** The recorded body broke off here, or had not ended yet. */
  readonly cut: boolean;
  /** For HEAD, which has no body to measure. */
  readonly recordedLength: string | undefined;
}

export function isPlayable({ response }: HarEntry): boolean {
  return Number.isInteger(response.status) && response.status >= 200 && response.status <= 999;
}

/** Whether the file has less than a client needs. A redirect needs no body, and a failure is an answer too. */
export function isLacking(entry: HarEntry): boolean {
  const { status, content } = entry.response;
  if (status === 304) return !content.text;
  const { gap } = responseBodyOf(entry);
  const needsBody = (status < 300 || status >= 400) && breakageOf(entry) === '';
  return gap === 'truncated' || (gap !== undefined && needsBody);
}

/** The text may quote the request. Without a `<` it stays text even if a header rule calls it HTML. */
export function explanation(status: number, text: string): Played {
  // prettier-ignore
  const headers = [
    'Content-Type', 'text/plain; charset=utf-8',
    'X-Content-Type-Options', 'nosniff',
    'Cache-Control', 'no-store',
  ];
  return {
    status,
    headers,
    body: Buffer.from(`${text.replaceAll('<', '\\u003c')}\n`),
    trailers: undefined,
    cut: false,
    recordedLength: undefined,
  };
}

export function playedOf(entry: HarEntry, number: number): Played {
  const { response } = entry;
  const { content } = response;
  // Browsers store the cached content with a 304. A client of the mock has no such cache.
  const status = response.status === 304 && content.text ? 200 : response.status;
  const { bytes, gap } = responseBodyOf({ ...entry, response: { ...response, status } });
  if (gap === 'truncated') {
    const limit = isFromFirefox(entry) ? 'devtools.netmonitor.responseBodyLimit' : 'max_body';
    return explanation(502, `The body of entry ${number} is truncated. Record it with a larger ${limit}.`);
  }

  const fields = without(responseFieldsOf(entry), ...LEFT_OUT);
  fields.push(...impliedType(entry, fields, content.mimeType));
  const coding = undecodedCoding(entry);
  if (coding) fields.push({ name: 'Content-Encoding', value: coding });
  const headers = toRawHeaders(withTrueCharset(entry, bytes, fields));
  headers.push('Hartap-Playback', `entry=${number}${gap ? '; body-not-recorded' : ''}`);

  const trailers = toRawHeaders(endToEndFields(response._trailers ?? []));
  const length = valueOf(response.headers, 'content-length');
  const broke = entry._incomplete === true || breakageOf(entry) !== '';
  const isHead = entry.request.method === 'HEAD';
  return {
    status,
    headers,
    body: Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length),
    trailers: trailers.length > 0 ? trailers : undefined,
    // A proxy's own error page is whole, though its exchange failed.
    cut: broke && !isHead && Number(length) !== bytes.length,
    recordedLength:
      isHead && /^\d+$/.test(length ?? '') && !valueOf(response.headers, 'content-encoding')
        ? length
        : undefined,
  };
}
