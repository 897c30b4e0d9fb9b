/** A body as a recorder would have stored it. */
import { tokensOf } from '../core/headers.js';
import { decodeContent } from '../wire/content-coding.js';

/** Of one answer, on the wire and decoded. */
export const MAX_BODY_BYTES = 64 * 1024 * 1024;

/** The codings that replay may ask for. */
export const CODINGS: readonly string[] = ['gzip', 'x-gzip', 'deflate', 'br', 'identity'];

/** A body that does not decode is given as it is, and a cut one as far as it goes. */
export async function decodeBody(
  body: Uint8Array,
  contentEncoding: string | undefined,
  maxBytes: number,
): Promise<{ readonly bytes: Buffer; readonly cut: boolean }> {
  const bytes = Buffer.from(body.buffer, body.byteOffset, body.length);
  const codings = tokensOf(contentEncoding ?? '').filter((coding) => coding !== 'identity');
  return (codings.length > 0 && (await decodeContent(bytes, codings, maxBytes))) || { bytes, cut: false };
}

/**
 * UTF-8, else the declared charset, since browsers store text decoded. A byte order mark is left
 * out, and so is a character that was cut at the end of a body that is not `whole`. Undefined for binary data.
 */
export function decodeText(
  bytes: Buffer,
  contentType: string | undefined,
  whole: boolean,
): string | undefined {
  const charset = /;\s*charset="?([\w-]+)/i.exec(contentType ?? '')?.[1];
  for (const encoding of charset ? ['utf-8', charset] : ['utf-8']) {
    try {
      return new TextDecoder(encoding, { fatal: true }).decode(bytes, { stream: !whole });
    } catch {
      continue;
    }
  }
  return undefined;
}
