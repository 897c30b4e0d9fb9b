/**
 * Reads one HTTP/1.1 response, with the 1xx responses before it.
 *
 * It is strict, but for what old servers send: bare LF, folded lines and a repeated length. A response that needed
 * a leniency, or that has bytes after it, leaves the connection not `reusable`. After an error, drop the connection.
 */
import { HartapError } from '../../core/errors.js';
import { hasNoContent, MAX_RESPONSE_HEAD_BYTES, type ResponseHead } from '../../core/exchange.js';
import { endToEnd, getHeader, setHeader, tokensOf, type RawHeaders } from '../../core/headers.js';
import { readFields, type Lines } from './fields.js';
import { readFraming } from './framing.js';
import { MessageParser, type BodyEvent } from './message-parser.js';

type HeadEvent = { readonly kind: 'inform' | 'head'; readonly head: ResponseHead };
export type ResponseEvent = HeadEvent | BodyEvent;

const STATUS_LINE = /^HTTP\/1\.([01]) ([1-9]\d\d)(?: ([\t -~\x80-\xff]*))?(\r?)\n/;
/** The grammar allows it, but llhttp does not take it for white space there: so parsers differ on such a response. */
const TAB_AFTER_FRAMING = /\n(?:content-length|transfer-encoding):[ \t]*[^\s][^\t\n]*\t/i;

export class ResponseParser extends MessageParser<HeadEvent> {
  reusable = true;
  /** How long the server says that it keeps an idle connection. */
  keepAliveMs = Infinity;

  readonly #method: string;
  readonly #upgrade: string | undefined;

  /** `upgrade` is the protocol that the request asked for. After a 101 all bytes are data. */
  constructor(method: string, upgrade?: string) {
    super(MAX_RESPONSE_HEAD_BYTES);
    this.#method = method;
    this.#upgrade = upgrade;
  }

  push(bytes: Buffer): ResponseEvent[] {
    const events: ResponseEvent[] = [];
    if (this.read(bytes, events) < bytes.length) this.reusable = false;
    return events;
  }

  /** The server has closed. Throws unless that is how this response ends. */
  finish(): void {
    if (this.state === 'until-close' || this.state === 'done') return;
    const when = this.state === 'head' ? 'before it answered' : 'in the middle of the response';
    throw new HartapError('UPSTREAM_CLOSED', `the upstream closed the connection ${when}`);
  }

  protected malformed(what: string): HartapError {
    return new HartapError('UPSTREAM_PROTOCOL', `the response has ${what}`);
  }

  protected tooLarge(): HartapError {
    return this.malformed('a head that is larger than 128 KiB');
  }

  protected checkStart(added: string): void {
    if (this.text.length - added.length < 7 && !'HTTP/1.'.startsWith(this.text.slice(0, 7)))
      throw new HartapError('UPSTREAM_PROTOCOL', 'the upstream does not speak HTTP/1');
  }

  protected onHead(lines: Lines, events: ResponseEvent[]): void {
    const { text } = lines;
    const line = STATUS_LINE.exec(text);
    if (line === null) throw this.malformed('no HTTP/1 status line');
    const fields: RawHeaders = [];
    const style = readFields(lines, line[0].length, fields);
    if (style === 'malformed') throw this.malformed('a malformed header line');
    const framing = readFraming(fields, line[1] === '0');
    if (typeof framing === 'string') throw this.malformed(framing);
    if (text.includes('\t') && TAB_AFTER_FRAMING.test(text)) throw this.malformed('a tab after its framing');
    const { length, repeatsLength } = framing;
    if (repeatsLength) setHeader(fields, 'Content-Length', String(length));
    this.isOldStyle = style === 'old-style' || line[1] === '0' || line[3] === undefined || line[4] === '';
    this.keepAliveMs = framing.keepAliveMs;
    if (framing.closes || repeatsLength || this.isOldStyle) this.reusable = false;

    const status = Number(line[2]);
    // A server that announces a body where none may be might also send it.
    if ((status === 204 || status < 200) && (framing.chunked || length)) this.reusable = false;
    const head: ResponseHead = {
      status,
      reason: line[3] ?? '',
      headers: endToEnd(fields),
      follows: 'nothing',
    };
    events.push({ kind: status < 200 && status !== 101 ? 'inform' : 'head', head });
    if (status === 101) {
      head.upgrade = getHeader(fields, 'upgrade') ?? '';
      if (!tokensOf(this.#upgrade ?? '').includes(head.upgrade.toLowerCase()))
        throw new HartapError('UPSTREAM_PROTOCOL', 'the upstream switched protocols unasked');
    } else if (status < 200) return;
    else if (length === 0 || hasNoContent(this.#method, status)) return this.end(events);

    const body = status === 101 ? 'until-close' : framing.chunked ? 'chunks' : (length ?? 'until-close');
    head.follows = body === 'chunks' ? 'body-and-trailers' : 'body';
    if (body === 'until-close') this.reusable = false;
    this.expect(body);
  }

  protected onOldStyleTrailers(): void {
    this.reusable = false;
  }

  protected onEnd(): void {
    this.state = 'done';
  }
}
