/** The framing of gRPC (PROTOCOL-HTTP2, Length-Prefixed-Message) and of gRPC-Web (PROTOCOL-WEB). It uses nothing of Node's. */

export const FRAME_HEAD_BYTES = 5;
export const COMPRESSED = 0x01;
/** Only gRPC-Web has trailers in a frame. */
export const TRAILERS = 0x80;

export interface Frame {
  readonly flags: number;
  /** Where its head begins. */
  readonly at: number;
  /** Of as much of its payload as there is. */
  readonly start: number;
  readonly end: number;
  /** How many bytes it lacks. Only the last frame can lack any. Of one whose head is cut, those of the head. */
  readonly missing: number;
}

export function isGrpcType(contentType: string): boolean {
  return /^\s*application\/grpc/i.test(contentType);
}

export function isWebType(contentType: string): boolean {
  return /^\s*application\/grpc-web/i.test(contentType);
}

export function isWebTextType(contentType: string): boolean {
  return /^\s*application\/grpc-web-text/i.test(contentType);
}

export function beginsFrame(byte: number | undefined): boolean {
  return byte !== undefined && (byte & ~(COMPRESSED | TRAILERS)) === 0;
}

/** They end with the bytes, or before a byte that begins no frame. */
export function* framesOf(bytes: Uint8Array): Generator<Frame, void> {
  for (let at = 0; beginsFrame(bytes[at]);) {
    const start = at + FRAME_HEAD_BYTES;
    let length = 0;
    if (start <= bytes.length) for (let i = at + 1; i < start; i++) length = length * 256 + bytes[i]!;
    const end = Math.min(start + length, bytes.length);
    yield { flags: bytes[at]!, at, start: Math.min(start, end), end, missing: start + length - end };
    at = end;
  }
}

export function hasCompressed(bytes: Uint8Array): boolean {
  for (const { flags } of framesOf(bytes)) if (flags & COMPRESSED) return true;
  return false;
}

export function encodeFrameHead(flags: number, length: number): Uint8Array {
  return Uint8Array.of(flags, length >>> 24, length >>> 16, length >>> 8, length);
}

const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
const SEXTETS = Int8Array.from({ length: 256 }, (_, code) => ALPHABET.indexOf(String.fromCharCode(code)));
const PADDING = 0x3d;

/** The body of `grpc-web-text` is base64 with padding wherever its sender flushed. It is read as far as it is that. */
export function decodeWebText(text: Uint8Array): { readonly bytes: Uint8Array; readonly isAll: boolean } {
  const bytes = new Uint8Array(Math.ceil((text.length * 3) / 4));
  let [at, length, held, bits] = [0, 0, 0, 0];
  for (; at < text.length; at++) {
    const code = text[at]!;
    if (SEXTETS[code]! >= 0) {
      held = (held << 6) | SEXTETS[code]!;
      bits += 6;
      if (bits >= 8) bytes[length++] = held >> (bits -= 8);
    } else if (code === PADDING) bits = 0;
    else if (code !== 0x0a && code !== 0x0d) break;
  }
  return { bytes: bytes.subarray(0, length), isAll: at === text.length };
}
