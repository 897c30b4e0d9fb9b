/** What a head says of where its message ends, and of its connection (RFC 9112 sections 6 and 9.3). */
import { isNamed, parseLength, tokensOf } from '../../core/headers.js';

export interface Framing {
  /** Undefined if there is no `Content-Length`. */
  length: number | undefined;
  repeatsLength: boolean;
  chunked: boolean;
  /** The options in `Connection`. */
  closes: boolean;
  keepsAlive: boolean;
  upgrades: boolean;
  /** From `Keep-Alive: timeout=`. */
  keepAliveMs: number;
}

/** If two parsers could disagree on where the message ends, this gives what it has that makes it so. */
export function readFraming(headers: readonly string[], isOld: boolean): Framing | string {
  const framing: Framing = {
    length: undefined,
    repeatsLength: false,
    chunked: false,
    closes: false,
    keepsAlive: false,
    upgrades: false,
    keepAliveMs: Infinity,
  };
  for (let i = 0; i < headers.length; i += 2) {
    const name = headers[i]!;
    const value = headers[i + 1]!;
    if (isNamed(name, 'content-length')) {
      framing.repeatsLength = framing.length !== undefined || value.includes(',');
      framing.length = parseLength(value, framing.length);
      if (Number.isNaN(framing.length)) return 'a Content-Length that is not one number';
    } else if (isNamed(name, 'transfer-encoding')) {
      // Any other coding would be passed on without the header that explains it.
      if (framing.chunked || !isNamed(value, 'chunked')) return 'an unknown transfer coding';
      framing.chunked = true;
    } else if (isNamed(name, 'connection')) {
      readOptions(framing, value);
    } else if (isNamed(name, 'keep-alive')) {
      framing.keepAliveMs = Number(/\btimeout=(\d+)/i.exec(value)?.[1] ?? Infinity) * 1000;
    }
  }
  if (framing.chunked && framing.length !== undefined) return 'both a length and chunks';
  return framing.chunked && isOld ? 'chunks, which HTTP/1.0 lacks' : framing;
}

function readOptions(framing: Framing, value: string): void {
  for (const option of value === 'keep-alive' ? [value] : tokensOf(value)) {
    if (option === 'keep-alive') framing.keepsAlive = true;
    else if (option === 'close') framing.closes = true;
    else if (option === 'upgrade') framing.upgrades = true;
  }
}
