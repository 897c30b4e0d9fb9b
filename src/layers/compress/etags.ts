/**
 * The ETag of a compressed response. Its bytes are not those that the origin's strong tag stands for (RFC 9110
 * section 8.8.3.3), so the tag becomes weak. A mark in it tells it from the origin's own weak tags, in any worker.
 */
import type { Layer } from '../../core/exchange.js';
import { isNamed } from '../../core/headers.js';

const MARK = '~hartap';
/** Some origins leave out the quotes. WebDAV's `If` has its tags in square brackets. */
const TAG = /(?:W\/)?"[^"]*"?|[^\s,"[\]]+/g;

/** Of a strong tag. */
export function compressedTag(etag: string): string {
  return etag.endsWith('"') ? `W/${etag.slice(0, -1)}${MARK}"` : `W/${etag}${MARK}`;
}

function originalTag(tag: string): string {
  const quote = tag.endsWith('"') ? '"' : '';
  if (!tag.endsWith(MARK + quote)) return tag;
  return tag.slice(tag.startsWith('W/') ? 2 : 0, -(MARK + quote).length) + quote;
}

/**
 * Gives the origin its own tags back. Not in `If-Range`: a part of its bytes does not continue ours.
 * Every route has this layer once one compresses, since a PUT may take another route than its GET.
 */
export const restoreTags: Layer = (next) => (exchange) => {
  const { headers } = exchange.request;
  for (let i = 0; i < headers.length; i += 2) {
    const name = headers[i]!;
    if (isNamed(name, 'if-match') || isNamed(name, 'if-none-match') || isNamed(name, 'if'))
      headers[i + 1] = headers[i + 1]!.replace(TAG, originalTag);
  }
  next(exchange);
};
