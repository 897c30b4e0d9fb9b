/** A body as a recorder would have stored it. */
import { promisify } from 'node:util';
import { brotliDecompress, constants, inflateRaw, unzip } from 'node:zlib';
import { tokensOf } from '../headers.js';

/** Of one answer, on the wire and decoded. */
export const MAX_BODY_BYTES = 64 * 1024 * 1024;

/** The codings that replay may ask for. */
export const CODINGS: readonly string[] = ['gzip', 'x-gzip', 'deflate', 'br', 'identity'];

/** A body that does not decode is given as it is, and a cut one as far as it goes. */
export async function decodeContent(body: Uint8Array, contentEncoding = ''): Promise<Buffer> {
  let bytes = Buffer.from(body.buffer, body.byteOffset, body.length);
  try {
    for (const coding of tokensOf(contentEncoding).reverse()) bytes = await decode(bytes, coding);
  } catch {
    // The comparison will show what came.
  }
  return bytes;
}

async function decode(bytes: Buffer, coding: string): Promise<Buffer> {
  const limit = { maxOutputLength: MAX_BODY_BYTES };
  if (coding === 'br')
    return promisify(brotliDecompress)(bytes, { ...limit, finishFlush: constants.BROTLI_OPERATION_FLUSH });
  if (coding === 'identity' || !CODINGS.includes(coding)) return bytes;
  // Some servers send `deflate` without its zlib wrapper.
  const inflate = coding === 'deflate' && (bytes[0]! & 0x0f) !== 8 ? inflateRaw : unzip;
  return promisify(inflate)(bytes, { ...limit, finishFlush: constants.Z_SYNC_FLUSH });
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
