/**
 * Reads the requests of one HTTP/1.1 connection, by RFC 9112 and with no leniency: every line ends with CRLF, none is
 * folded, and a body has one length or is chunked. After an error, or a request that closes the connection, it reads
 * nothing more. So bytes whose framing is in doubt never become a request.
 */
import { HartapError } from '../../core/errors.js';
import { isTunnelProtocol, type Follows, type ReceivedHead } from '../../core/exchange.js';
import { getHeaders, type RawHeaders } from '../../core/headers.js';
import { readFields, type Lines } from './fields.js';
import { readFraming } from './framing.js';
import { MessageParser, type BodyEvent } from './message-parser.js';

export interface ParsedRequest {
  readonly kind: 'head';
  readonly received: ReceivedHead;
  /** Unless it is nothing, `data` events and an `end` follow. */
  readonly follows: Follows;
  /** What it asks to switch to, if that can be tunnelled. All bytes after this request are then `data`. */
  readonly upgrade: string | undefined;
  readonly keepsAlive: boolean;
  readonly headBytes: number;
}

export type RequestEvent =
  | ParsedRequest
  | BodyEvent
  /** The last event. With a head, the fault was in that; without, in the latest request's body. */
  | { readonly kind: 'error'; readonly error: HartapError; readonly received: ReceivedHead | undefined };

const REQUEST_LINE = /^([!#$%&'*+.^_`|~\w-]+) ([!-~\x80-\xff]+) HTTP\/1\.([01])\r\n/;
const METHOD_SO_FAR = /^[!#$%&'*+.^_`|~\w-]+(?: |$)/;
const METHOD_CHECK_BYTES = 16;

export class RequestParser extends MessageParser<ParsedRequest> {
  #afterRequest: 'head' | 'tunnel' | 'done' = 'head';
  #hasRequestLine = false;

  /** Whether a head has begun, and is not yet whole. */
  get isInHead(): boolean {
    return this.state === 'head' && this.text !== '';
  }

  push(bytes: Buffer): RequestEvent[] {
    const events: (ParsedRequest | BodyEvent)[] = [];
    try {
      this.read(bytes, events);
      return events;
    } catch (error) {
      if (!(error instanceof HartapError)) throw error;
      return [...events, this.giveUp(error)];
    }
  }

  giveUp(error: HartapError): RequestEvent {
    const received = this.state === 'head' ? salvageHead(this.text) : undefined;
    this.state = 'done';
    this.text = '';
    return { kind: 'error', error, received };
  }

  protected malformed(what: string): HartapError {
    return new HartapError('BAD_REQUEST', `the request has ${what}`);
  }

  protected tooLarge(): HartapError {
    if (this.state === 'head') return new HartapError('HEADERS_TOO_LARGE', 'the request head is too large');
    if (this.state === 'trailers') return new HartapError('HEADERS_TOO_LARGE', 'the trailers are too large');
    return this.malformed('a line between chunks that is too long');
  }

  protected checkStart(added: string): void {
    const { text } = this;
    if (this.#hasRequestLine) return;
    this.#hasRequestLine = added.includes('\n');
    const isEarly = text.length - added.length < METHOD_CHECK_BYTES;
    if (
      this.#hasRequestLine
        ? !REQUEST_LINE.test(text)
        : isEarly && !METHOD_SO_FAR.test(text.slice(0, METHOD_CHECK_BYTES))
    )
      throw this.malformed('no HTTP/1.0 or HTTP/1.1 request line');
  }

  protected onHead(lines: Lines, events: (ParsedRequest | BodyEvent)[]): void {
    const { text } = lines;
    const line = REQUEST_LINE.exec(text);
    if (line === null) throw this.malformed('no HTTP/1.0 or HTTP/1.1 request line');
    const isOld = line[3] === '0';
    const headers: RawHeaders = [];
    if (readFields(lines, line[0].length, headers) !== 'strict')
      throw this.malformed('a malformed header line');
    const framing = readFraming(headers, isOld);
    if (typeof framing === 'string') throw this.malformed(framing);
    if (framing.repeatsLength) throw this.malformed('more than one Content-Length');

    const offer = framing.upgrades && !isOld ? getHeaders(headers, 'upgrade').join(', ') : undefined;
    const upgrade = offer !== undefined && isTunnelProtocol(offer) ? offer : undefined;
    const keepsAlive = !framing.closes && (!isOld || framing.keepsAlive) && line[1] !== 'CONNECT';
    const body = framing.chunked ? 'chunks' : framing.length;
    events.push({
      kind: 'head',
      received: { method: line[1]!, target: line[2]!, version: isOld ? 'HTTP/1.0' : 'HTTP/1.1', headers },
      follows: body === 'chunks' ? 'body-and-trailers' : body ? 'body' : 'nothing',
      upgrade,
      keepsAlive,
      headBytes: text.length,
    });
    this.#hasRequestLine = false;
    this.#afterRequest = upgrade !== undefined ? 'tunnel' : keepsAlive ? 'head' : 'done';
    if (body) this.expect(body);
    else this.onEnd();
  }

  protected onOldStyleTrailers(): void {
    throw this.malformed('a malformed trailer line');
  }

  protected onEnd(): void {
    if (this.#afterRequest === 'tunnel') this.expect('until-close');
    else this.state = this.#afterRequest;
  }
}

/** Enough to find the request in a log or a recording. Other fields are left out: malformed, they could escape redaction. */
function salvageHead(lines: string): ReceivedHead {
  const text = lines.slice(0, 8192);
  const [, method = 'UNKNOWN', target = '/'] = /^([A-Z-]{1,32}) (\/[!-~]*) HTTP\/1\./.exec(text) ?? [];
  const host = /\nhost: *([\w.:[\]-]+)\r/i.exec(text)?.[1];
  return { method, target, version: 'HTTP/1.1', headers: host === undefined ? [] : ['Host', host] };
}
