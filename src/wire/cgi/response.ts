/** The head of a CGI response (RFC 3875 section 6): header lines with the status among them, then an empty line. */
import { HartapError } from '../../core/errors.js';
import type { ResponseHead } from '../../core/exchange.js';
import {
  endToEnd,
  getHeader,
  getHeaders,
  removeHeader,
  setHeader,
  type RawHeaders,
  parseLength,
  trimBlanks,
} from '../../core/headers.js';

export const MAX_HEAD_BYTES = 256 * 1024;

const LF = 0x0a;
const FIELD = /^([\w!#$%&'*+.^`|~-]+):([\t -~\x80-\xff]*)$/;

interface CgiHead extends Omit<ResponseHead, 'follows'> {
  readonly contentLength: number | undefined;
}

export class CgiHeadParser {
  readonly #fields: RawHeaders = [];
  #line = '';
  #seenBytes = 0;

  /** The head and the bytes after it, or undefined for "need more". Throws UPSTREAM_PROTOCOL. */
  push(chunk: Buffer): { head: CgiHead; rest: Buffer } | undefined {
    for (let at = 0; at < chunk.length;) {
      const lineFeed = chunk.indexOf(LF, at);
      const end = lineFeed === -1 ? chunk.length : lineFeed + 1;
      this.#seenBytes += end - at;
      if (this.#seenBytes > MAX_HEAD_BYTES) throw malformed(`more than ${MAX_HEAD_BYTES} bytes of headers`);
      this.#line += chunk.toString('latin1', at, end);
      at = end;
      if (lineFeed === -1) break;

      const line = this.#line.slice(0, this.#line.endsWith('\r\n') ? -2 : -1);
      this.#line = '';
      if (line === '') return { head: interpret(this.#fields), rest: chunk.subarray(at) };
      const field = FIELD.exec(line);
      if (!field) throw malformed('a line in its head that is not a header');
      this.#fields.push(field[1]!, trimBlanks(field[2]!));
    }
    return undefined;
  }
}

function interpret(fields: RawHeaders): CgiHead {
  const implied = getHeader(fields, 'location') === undefined ? '200' : '302';
  const status = /^([2-9]\d\d)(?:[ \t]+([^ \t].*))?$/.exec(getHeader(fields, 'status') ?? implied);
  if (!status) throw malformed('a Status that is not a final HTTP status');

  const headers = endToEnd(fields);
  removeHeader(headers, 'status');
  const lengths = getHeaders(headers, 'content-length').join(',');
  const contentLength =
    getHeader(headers, 'content-length') === undefined ? undefined : parseLength(lengths, undefined);
  if (Number.isNaN(contentLength)) throw malformed('a Content-Length that is not one number');
  if (lengths.includes(',')) setHeader(headers, 'Content-Length', String(contentLength));
  return { status: Number(status[1]), reason: status[2] ?? '', headers, contentLength };
}

function malformed(what: string): HartapError {
  return new HartapError('UPSTREAM_PROTOCOL', `the FastCGI application sent ${what}`);
}

/** Throws rather than let a value begin a line of its own. */
export function encodeCgiHead(status: number, reason: string, headers: readonly string[]): Buffer {
  const lines = [`Status: ${status} ${reason}`];
  for (let i = 0; i < headers.length; i += 2) lines.push(`${headers[i]}: ${headers[i + 1]}`);
  if (!lines.every((line) => FIELD.test(line))) {
    throw new HartapError('INTERNAL', 'a response header has a character that headers cannot hold');
  }
  return Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'latin1');
}
