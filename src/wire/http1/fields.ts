/** The field lines of HTTP/1.1 heads and trailers (RFC 9112 section 5), one character per byte. */
import { isToken, type RawHeaders } from '../../core/headers.js';
import { hashByte, knownName } from './known-names.js';

/** Lines up to and with an empty one: as text, and where they begin in the input. */
export interface Lines {
  readonly text: string;
  readonly bytes: Buffer;
  readonly offset: number;
}

/** `old-style` needed a leniency for old servers: a bare LF, or a folded line. */
export type Style = 'strict' | 'old-style' | 'malformed';

const [TAB, LF, CR, SPACE, COLON, DEL] = [0x09, 0x0a, 0x0d, 0x20, 0x3a, 0x7f];
const IN_NAME = new Uint8Array(256).map((_, byte) => Number(isToken(String.fromCharCode(byte))));
const IN_VALUE = new Uint8Array(256).map((_, byte) =>
  Number(byte === TAB || (byte >= SPACE && byte !== DEL)),
);

const isBlank = (byte: number | undefined): boolean => byte === SPACE || byte === TAB;

/** Reads the field lines that follow the first `skip` bytes. It scans the bytes, which is several times faster than text. */
export function readFields({ text, bytes, offset }: Lines, skip: number, into: RawHeaders): Style {
  const end = offset + text.length;
  let style: Style = 'strict';
  let at = offset + skip;
  while (at < end - 2) {
    const start = at;
    let hash = 0;
    for (; IN_NAME[bytes[at]!]; at++) hash = hashByte(hash, bytes[at]!);
    const isFolded = at === start;
    if (isFolded ? into.length === 0 || !isBlank(bytes[at]) : bytes[at] !== COLON) return 'malformed';
    if (!isFolded) into.push(knownName(hash, bytes, start, at) ?? text.slice(start - offset, at - offset));

    for (at++; isBlank(bytes[at]);) at++;
    const from = at;
    while (IN_VALUE[bytes[at]!]) at++;
    let to = at;
    while (to > from && isBlank(bytes[to - 1])) to--;
    const value = text.slice(from - offset, to - offset);
    into.push(isFolded ? unfold(into.pop()!, value) : value);

    if (isFolded || bytes[at] !== CR) style = 'old-style';
    if (bytes[at] === CR) at++;
    if (bytes[at++] !== LF) return 'malformed';
  }
  return end - at === 2 ? style : 'old-style';
}

function unfold(before: string, more: string): string {
  return before && more ? `${before} ${more}` : before + more;
}

/** The text so far, then the field lines and the empty line after them. One rope is faster than writing each piece. */
export function withFields(text: string, headers: readonly string[]): string {
  for (let i = 0; i < headers.length; i += 2) text = text + headers[i]! + ': ' + headers[i + 1]! + '\r\n';
  return text + '\r\n';
}
