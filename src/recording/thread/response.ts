/** The response of an entry, or that of its mirror. */
import { reasonOf } from '../../core/reasons.js';
import { toContent, type Body } from '../../har/from-wire/bodies.js';
import { asUtf8, responseCookies, toHeaders } from '../../har/from-wire/fields.js';
import { valueOf } from '../../har/recorded/message.js';
import type { HarResponse } from '../../har/types.js';
import type { Facts } from '../link/packed-exchange.js';

export function toResponse(
  facts: Pick<Facts, 'version' | 'status' | 'reason' | 'response' | 'arrivals'>,
  headers: HarResponse['headers'],
  body: Body,
  startedAt: number,
): HarResponse {
  const { status } = facts;
  const isHttp2 = facts.version === 'HTTP/2.0';
  const reason = isHttp2 ? '' : facts.reason || reasonOf(status);
  const bodySize = facts.arrivals ? 0 : facts.response.bytes;
  const response: HarResponse = {
    status,
    statusText: asUtf8(reason) ?? reason,
    httpVersion: isHttp2 ? facts.version : 'HTTP/1.1',
    cookies: responseCookies(headers, startedAt),
    headers,
    content: toContent(body, headers, bodySize),
    redirectURL: valueOf(headers, 'location') ?? '',
    headersSize: status === 0 ? -1 : headSize(facts.version, 3 + reason.length, facts.response.headers),
    bodySize,
  };
  if (facts.response.trailers) response._trailers = toHeaders(facts.response.trailers);
  return response;
}

/** `wordsLength` is that of the first line's two words beside the version. HTTP/2 compresses its heads. */
export function headSize(version: string, wordsLength: number, headers: readonly string[]): number {
  if (version === 'HTTP/2.0') return -1;
  let size = version.length + wordsLength + '  \r\n\r\n'.length;
  // A colon and a space follow each name, and a line end each value.
  for (const each of headers) size += each.length + 2;
  return size;
}
