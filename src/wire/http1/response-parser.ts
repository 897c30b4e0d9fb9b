/**
 * Reads one HTTP/1.1 response, with the 1xx responses before it.
 *
 * It accepts no more than llhttp does, but for what old servers send: bare LF, folded lines and a repeated length.
 * A response that needed a leniency, or that has bytes after it, leaves the connection not `reusable`. After an error, drop the connection.
 */
import { HartapError } from '../../core/errors.js';
import { hasNoContent, type Follows, type ResponseHead } from '../../core/exchange.js';
import { endToEnd, getHeader, tokensOf, toTrailers, type RawHeaders } from '../../core/headers.js';
import { malformed, parseStatusHead, readFields, type Fields } from './head.js';

/** For a head, for trailers, and for the line before a chunk. */
export const MAX_RESPONSE_HEAD_BYTES = 128 * 1024;

export type ResponseEvent =
  | { readonly kind: 'inform' | 'head'; readonly head: ResponseHead }
  | { readonly kind: 'data'; readonly chunk: Buffer }
  | { readonly kind: 'end'; readonly trailers?: RawHeaders };

type State = 'head' | 'body' | 'chunk-size' | 'chunk' | 'chunk-end' | 'trailers' | 'until-close' | 'done';

const CR = 0x0d;
const LF = 0x0a;
const TOKEN = /[!#$%&'*+.^_`|~\w-]+/.source;
const QUOTED = /"(?:[\t !#-[\]-~\x80-\xff]|\\[\t -~\x80-\xff])*"/.source;
const CHUNK_SIZE = new RegExp(`^([0-9a-f]+)(?:;${TOKEN}(?:=(?:${TOKEN}|${QUOTED}))?)*$`, 'i');

export class ResponseParser {
  reusable = true;
  /** How long the server says that it keeps an idle connection. */
  keepAliveMs = Infinity;

  readonly #method: string;
  readonly #upgrade: string | undefined;
  #state: State = 'head';
  #oldStyle = false;
  /** Of the body or the chunk. */
  #remaining = 0;
  /** Lines that began in earlier input, and the length of the last of them without CRs. */
  #text = '';
  #column = 0;

  /** `upgrade` is the protocol that the request asked for. After a 101 all bytes are data. */
  constructor(method: string, upgrade?: string) {
    this.#method = method;
    this.#upgrade = upgrade;
  }

  /** Data events are views of `bytes`. */
  push(bytes: Buffer): ResponseEvent[] {
    const events: ResponseEvent[] = [];
    for (let at = 0; at < bytes.length;) {
      if (this.#state === 'done') {
        this.reusable = false;
        break;
      }
      const isData = this.#state === 'body' || this.#state === 'chunk' || this.#state === 'until-close';
      at = isData ? this.#readData(bytes, at, events) : this.#readLines(bytes, at, events);
    }
    return events;
  }

  /** The server has closed. Throws unless that is how this response ends. */
  finish(): void {
    if (this.#state === 'until-close' || this.#state === 'done') return;
    const when = this.#state === 'head' ? 'before it answered' : 'in the middle of the response';
    throw new HartapError('UPSTREAM_CLOSED', `the upstream closed the connection ${when}`);
  }

  #readData(bytes: Buffer, at: number, events: ResponseEvent[]): number {
    const end = Math.min(bytes.length, at + this.#remaining);
    events.push({ kind: 'data', chunk: end - at === bytes.length ? bytes : bytes.subarray(at, end) });
    this.#remaining -= end - at;
    if (this.#remaining > 0) return end;
    if (this.#state === 'chunk') this.#state = 'chunk-end';
    else this.#end(events);
    return end;
  }

  /** Gathers one line or, for a head or trailers, all lines up to an empty one. */
  #readLines(bytes: Buffer, at: number, events: ResponseEvent[]): number {
    const untilEmpty = this.#state === 'head' || this.#state === 'trailers';
    const limit = Math.min(bytes.length, at + MAX_RESPONSE_HEAD_BYTES - this.#text.length);
    let column = this.#column;
    let end = at;
    for (; end < limit; end++) {
      const byte = bytes[end]!;
      if (byte === LF && (column === 0 || !untilEmpty)) break;
      if (byte === LF) column = 0;
      else if (byte !== CR) column++;
    }
    if (end === limit) {
      if (limit < bytes.length) throw malformed('the head of the response is larger than 128 KiB');
      this.#text += bytes.toString('latin1', at, end);
      this.#column = column;
      this.#checkStart(end - at);
      return end;
    }
    const text = this.#text + bytes.toString('latin1', at, end + 1);
    this.#text = '';
    this.#column = 0;
    if (this.#state === 'head') this.#head(text, events);
    else if (this.#state === 'trailers') this.#trailers(text, events);
    else this.#chunkLine(text);
    return end + 1;
  }

  /** A server of another protocol may never send an empty line: do not wait for one. */
  #checkStart(addedBytes: number): void {
    if (this.#state !== 'head' || this.#text.length - addedBytes >= 7 || this.#text === '\r') return;
    if (!'HTTP/1.'.startsWith(this.#text.slice(0, 7))) throw malformed('the upstream does not speak HTTP/1');
  }

  #head(text: string, events: ResponseEvent[]): void {
    if (text === '\r\n') {
      // One stray line break after the last response is common. A stream of them is not an answer.
      if (this.#remaining++ > 8) throw malformed('the upstream sends only empty lines');
      return;
    }
    const { status, reason, headers, length, chunked, closes, oldStyle, keepAliveMs } = parseStatusHead(text);
    const head = (follows: Follows): ResponseHead => ({
      status,
      reason,
      headers: endToEnd(headers),
      follows,
    });
    this.#oldStyle = oldStyle;
    this.keepAliveMs = keepAliveMs;
    if (closes || oldStyle) this.reusable = false;

    if (status === 101) {
      const upgrade = getHeader(headers, 'upgrade') ?? '';
      if (!tokensOf(this.#upgrade ?? '').includes(upgrade.toLowerCase()))
        throw malformed('the upstream switched protocols unasked');
      events.push({ kind: 'head', head: { ...head('body'), upgrade } });
      this.#untilClose();
    } else if (status < 200) {
      events.push({ kind: 'inform', head: head('nothing') });
    } else if (length === 0 || hasNoContent(this.#method, status)) {
      events.push({ kind: 'head', head: head('nothing') });
      this.#end(events);
    } else if (chunked) {
      events.push({ kind: 'head', head: head('body-and-trailers') });
      this.#state = 'chunk-size';
    } else {
      events.push({ kind: 'head', head: head('body') });
      if (length === undefined) return this.#untilClose();
      this.#state = 'body';
      this.#remaining = length;
    }
  }

  #untilClose(): void {
    this.#state = 'until-close';
    this.#remaining = Infinity;
    this.reusable = false;
  }

  #chunkLine(text: string): void {
    const hasCr = text.endsWith('\r\n');
    if (!hasCr && !this.#oldStyle) throw malformed('a line between chunks does not end with CRLF');
    const line = text.slice(0, hasCr ? -2 : -1);
    if (this.#state === 'chunk-end') {
      if (line !== '') throw malformed('a chunk is longer than its size says');
      this.#state = 'chunk-size';
      return;
    }
    this.#remaining = parseInt(CHUNK_SIZE.exec(line)?.[1] ?? '', 16);
    if (!Number.isSafeInteger(this.#remaining)) throw malformed('a chunk has a bad size');
    this.#state = this.#remaining === 0 ? 'trailers' : 'chunk';
  }

  #trailers(text: string, events: ResponseEvent[]): void {
    const fields: Fields = { headers: [], oldStyle: false };
    readFields(text, 0, fields);
    if (
      getHeader(fields.headers, 'content-length') !== undefined ||
      getHeader(fields.headers, 'transfer-encoding')
    )
      throw malformed('the trailers of the response try to change its framing');
    if (fields.oldStyle) this.reusable = false;
    this.#end(events, toTrailers(fields.headers));
  }

  #end(events: ResponseEvent[], trailers?: RawHeaders): void {
    this.#state = 'done';
    events.push({ kind: 'end', trailers });
  }
}
