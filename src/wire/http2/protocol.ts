/** The numbers of HTTP/2 (RFC 9113), and the error that ends a connection. */

export const PREFACE = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
export const FRAME_HEAD_BYTES = 9;
/** The size that every peer must take. We neither ask for larger frames nor send them. */
export const MAX_PAYLOAD_BYTES = 16_384;
export const DEFAULT_WINDOW_BYTES = 65_535;
export const MAX_WINDOW_BYTES = 2 ** 31 - 1;
export const MAX_STREAM_ID = 2 ** 31 - 1;

export type Role = 'client' | 'server';

export const Type = {
  DATA: 0,
  HEADERS: 1,
  PRIORITY: 2,
  RST_STREAM: 3,
  SETTINGS: 4,
  PUSH_PROMISE: 5,
  PING: 6,
  GOAWAY: 7,
  WINDOW_UPDATE: 8,
  CONTINUATION: 9,
} as const;

export const Flag = { END_STREAM: 1, ACK: 1, END_HEADERS: 4, PADDED: 8, PRIORITY: 0x20 } as const;

export const Code = {
  NO_ERROR: 0,
  PROTOCOL_ERROR: 1,
  INTERNAL_ERROR: 2,
  FLOW_CONTROL_ERROR: 3,
  SETTINGS_TIMEOUT: 4,
  STREAM_CLOSED: 5,
  FRAME_SIZE_ERROR: 6,
  REFUSED_STREAM: 7,
  CANCEL: 8,
  COMPRESSION_ERROR: 9,
  CONNECT_ERROR: 10,
  ENHANCE_YOUR_CALM: 11,
  INADEQUATE_SECURITY: 12,
  HTTP_1_1_REQUIRED: 13,
} as const;

export function nameOfCode(code: number): string {
  return Object.keys(Code)[code] ?? `code ${code}`;
}

/** The bounds that a session keeps by itself. */
export type Guard = 'head' | 'overhead';

/** Section 5.4.1. The message goes into the GOAWAY, so it must not quote traffic. */
export class ConnectionError extends Error {
  override readonly name = 'ConnectionError';
  readonly errorCode: number;
  /** If the peer has crossed a bound of ours, and not the protocol. */
  readonly guard: Guard | undefined;

  constructor(errorCode: number, message: string, guard?: Guard) {
    super(message);
    this.errorCode = errorCode;
    this.guard = guard;
  }
}

export const protocolError = (why: string): ConnectionError => new ConnectionError(Code.PROTOCOL_ERROR, why);

export const headTooLarge = (): ConnectionError =>
  new ConnectionError(Code.ENHANCE_YOUR_CALM, 'a field block is far too large', 'head');
