/** An entry's request as it can be sent again. The viewer's page runs this too, so it uses nothing of Node's. */
import { tokensOf } from '../../core/headers.js';
import type { HarEntry, HarPostData } from '../types.js';
import { impliedType, isBase64, requestBodyOf, type RecordedBody } from './body.js';
import { impliedCookie } from './cookies.js';
import { endToEndFields, without, type Field, valueOf } from './message.js';

export interface RecordedRequest {
  /** End-to-end fields that fit `body`, without `Host` and `Content-Length`. */
  readonly headers: Field[];
  /** Undefined if the request had none, not even an empty one. */
  readonly body: RecordedBody | undefined;
}

export function requestOf(entry: HarEntry): RecordedRequest {
  const { request } = entry;
  const body = requestBodyOf(entry);
  let headers = joinCookies(without(endToEndFields(request.headers), 'host', 'content-length'));
  headers.push(...impliedCookie(entry));
  const stored: Partial<HarPostData> = request.postData ?? {};
  // Only hartap says that it decoded a body. But compressed data is never valid text.
  if (stored._decoded || (stored.text && !isBase64(stored) && !stored._contentEncoding))
    headers = without(headers, 'content-encoding');
  if (body?.bytes.length) headers.push(...impliedType(entry, request.headers, stored.mimeType));
  if (tokensOf(valueOf(request.headers, 'te') ?? '').includes('trailers'))
    headers.push({ name: 'TE', value: 'trailers' });
  return { headers, body };
}

/** HTTP/2 may split the field, and HTTP/1.1 may not (RFC 9113 section 8.2.3). */
function joinCookies(fields: Field[]): Field[] {
  const isCookie = ({ name }: Field): boolean => name.toLowerCase() === 'cookie';
  const cookies = fields.filter(isCookie);
  const value = cookies.map((cookie) => cookie.value).join('; ');
  return fields.flatMap((field) => {
    if (field === cookies[0]) return [{ ...field, value }];
    return isCookie(field) ? [] : [field];
  });
}
