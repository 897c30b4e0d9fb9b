/** A body as a recorder would have stored it. */
import { isUtf8 } from 'node:buffer';
import { tokensOf } from '../core/headers.js';
import { decodeContent } from '../wire/content-coding.js';

/** Of one answer, on the wire and decoded. */
export const MAX_BODY_BYTES = 64 * 1024 * 1024;

/** The codings that replay may ask for. */
export const CODINGS: readonly string[] = ['gzip', 'x-gzip', 'deflate', 'br', 'identity'];

/** Of HTML, CSS and XML. */
const DECLARATION = /(?:charset|encoding)[= ]["']?([\w-]{1,40})/i;
const LEGACY_CHARSETS =
  'shift_jis euc-jp gb18030 big5 euc-kr windows-1250 windows-1251 windows-1252 iso-8859-2 koi8-r'.split(' ');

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
  const declared =
    /;\s*charset="?([\w-]+)/i.exec(contentType ?? '') ?? DECLARATION.exec(bytes.toString('latin1', 0, 1024));
  return decodedAs('utf-8', bytes, whole) ?? (declared ? decodedAs(declared[1]!, bytes, whole) : undefined);
}

/**
 * Whether a browser may have stored these bytes, which are not UTF-8, as this text. Chrome writes U+FFFD for each bad
 * byte, Firefox takes it all for Latin-1, and a script has the charset of a page that is not at hand.
 */
export function isStoredAs(text: string, bytes: Buffer): boolean {
  if (isUtf8(bytes)) return false;
  if (text === bytes.toString() || text === bytes.toString('latin1')) return true;
  return LEGACY_CHARSETS.some((charset) => decodedAs(charset, bytes, true) === text);
}

function decodedAs(charset: string, bytes: Buffer, whole: boolean): string | undefined {
  try {
    return new TextDecoder(charset, { fatal: true }).decode(bytes, { stream: !whole });
  } catch {
    return undefined;
  }
}
