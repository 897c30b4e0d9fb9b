/**
 * What reading requests and reading responses have in common: lines within a bound, and a body by its length, in
 * chunks with trailers, or up to the close (RFC 9112 sections 6 and 7). Bytes go in, and events come out.
 */
import type { HartapError } from '../../core/errors.js';
import { getHeader, toTrailers, type RawHeaders } from '../../core/headers.js';
import { readFields, type Lines } from './fields.js';

export type BodyEvent =
  /** The chunk is a view of the input. */
  | { readonly kind: 'data'; readonly chunk: Buffer }
  | { readonly kind: 'end'; readonly trailers: RawHeaders | undefined };

type State = 'head' | 'body' | 'chunk-size' | 'chunk' | 'chunk-end' | 'trailers' | 'until-close' | 'done';

const CR = 0x0d;
const LF = 0x0a;
/** One stray line break after a message is common (section 2.2). A stream of them is no message. */
const MAX_EMPTY_LINES = 8;
const MAX_SIZE_DIGITS = 16;
const TOKEN = /[!#$%&'*+.^_`|~\w-]+/.source;
const QUOTED = /"(?:[\t !#-[\]-~\x80-\xff]|\\[\t -~\x80-\xff])*"/.source;
const EXTENSION = `[ \\t]*;[ \\t]*${TOKEN}(?:[ \\t]*=[ \\t]*(?:${TOKEN}|${QUOTED}))?`;
const CHUNK_SIZE = new RegExp(`^([0-9a-f]+)(?:${EXTENSION})*$`, 'i');

export abstract class MessageParser<HeadEvent> {
  protected state: State = 'head';
  /** The head was in the style of old servers, so lines between chunks may be too. */
  protected isOldStyle = false;
  /** Lines that began in earlier input. */
  protected text = '';
  readonly #maxLinesBytes: number;
  /** The length of the last of those lines, without CRs. */
  #column = 0;
  #emptyLines = 0;
  /** Of the body or the chunk. */
  #remainingBytes = 0;
  /** The lines before chunks may be as long as a head, and as the chunks, together (section 7.1.1). */
  #extensionRoomBytes = 0;

  /** The bound is for a head, for trailers, and for the line before a chunk. */
  constructor(maxLinesBytes: number) {
    this.#maxLinesBytes = maxLinesBytes;
  }

  /** `what` completes "the message has". */
  protected abstract malformed(what: string): HartapError;
  protected abstract tooLarge(): HartapError;
  /** Throws if `text`, which has just grown by `added`, can no longer become a head. A peer may never finish one. */
  protected abstract checkStart(added: string): void;
  /** Chooses what follows the head. */
  protected abstract onHead(lines: Lines, events: (HeadEvent | BodyEvent)[]): void;
  protected abstract onOldStyleTrailers(): void;
  /** Chooses what follows the message. */
  protected abstract onEnd(): void;

  /** Gives how many bytes it has read: all, unless it is `done`. After it has thrown, the connection is lost. */
  protected read(bytes: Buffer, events: (HeadEvent | BodyEvent)[]): number {
    let at = 0;
    while (at < bytes.length && this.state !== 'done') {
      const isData = this.state === 'body' || this.state === 'chunk' || this.state === 'until-close';
      at = isData ? this.#readData(bytes, at, events) : this.#readLines(bytes, at, events);
    }
    return at;
  }

  protected expect(body: number | 'chunks' | 'until-close'): void {
    this.state = typeof body === 'number' ? 'body' : body === 'chunks' ? 'chunk-size' : body;
    this.#remainingBytes = typeof body === 'number' ? body : Infinity;
    this.#extensionRoomBytes = this.#maxLinesBytes;
  }

  protected end(events: (HeadEvent | BodyEvent)[], trailers?: RawHeaders): void {
    events.push({ kind: 'end', trailers });
    this.onEnd();
  }

  #readData(bytes: Buffer, at: number, events: (HeadEvent | BodyEvent)[]): number {
    const end = Math.min(bytes.length, at + this.#remainingBytes);
    events.push({ kind: 'data', chunk: end - at === bytes.length ? bytes : bytes.subarray(at, end) });
    this.#remainingBytes -= end - at;
    if (this.#remainingBytes > 0) return end;
    if (this.state === 'chunk') this.state = 'chunk-end';
    else this.end(events);
    return end;
  }

  /** Gathers one line or, for a head or trailers, all lines up to an empty one. */
  #readLines(bytes: Buffer, at: number, events: (HeadEvent | BodyEvent)[]): number {
    const untilEmpty = this.state === 'head' || this.state === 'trailers';
    const limit = Math.min(bytes.length, at + this.#maxLinesBytes - this.text.length);
    let column = this.#column;
    let end = at;
    for (; end < limit; end++) {
      const byte = bytes[end]!;
      if (byte > CR || (byte !== LF && byte !== CR)) column++;
      else if (byte === CR) continue;
      else if (column === 0 || !untilEmpty) break;
      else column = 0;
    }
    const added = bytes.toString('latin1', at, Math.min(end + 1, limit));
    const isInOnePiece = this.text === '';
    const text = (this.text += added);
    if (end === limit) {
      if (this.state === 'head' && this.text !== '\r') this.checkStart(added);
      if (limit < bytes.length) throw this.tooLarge();
      this.#column = column;
      return end;
    }
    if (untilEmpty) {
      const lines = isInOnePiece
        ? { text, bytes, offset: at }
        : { text, bytes: Buffer.from(text, 'latin1'), offset: 0 };
      if (this.state === 'head') this.#head(lines, events);
      else this.#trailers(lines, events);
    } else this.#chunkLine();
    this.text = '';
    this.#column = 0;
    return end + 1;
  }

  #head(lines: Lines, events: (HeadEvent | BodyEvent)[]): void {
    if (lines.text.length > 2 || lines.text !== '\r\n') {
      this.#emptyLines = 0;
      this.onHead(lines, events);
    } else if (++this.#emptyLines > MAX_EMPTY_LINES) throw this.malformed('only empty lines');
  }

  #chunkLine(): void {
    const hasCr = this.text.endsWith('\r\n');
    if (!hasCr && !this.isOldStyle) throw this.malformed('a line between chunks that does not end with CRLF');
    const line = this.text.slice(0, hasCr ? -2 : -1);
    if (this.state === 'chunk-end') {
      if (line !== '') throw this.malformed('a chunk that is longer than its size says');
      this.state = 'chunk-size';
      return;
    }
    this.#remainingBytes = parseInt(CHUNK_SIZE.exec(line)?.[1] ?? '', 16);
    if (!Number.isSafeInteger(this.#remainingBytes)) throw this.malformed('a chunk with a bad size');
    this.#extensionRoomBytes += this.#remainingBytes - Math.max(line.length - MAX_SIZE_DIGITS, 0);
    if (this.#extensionRoomBytes < 0) throw this.malformed('far more chunk extensions than data');
    this.state = this.#remainingBytes === 0 ? 'trailers' : 'chunk';
  }

  #trailers(lines: Lines, events: (HeadEvent | BodyEvent)[]): void {
    const fields: RawHeaders = [];
    const style = readFields(lines, 0, fields);
    if (style === 'malformed') throw this.malformed('a malformed trailer line');
    if (style === 'old-style') this.onOldStyleTrailers();
    if ((getHeader(fields, 'content-length') ?? getHeader(fields, 'transfer-encoding')) !== undefined)
      throw this.malformed('trailers that try to change its framing');
    this.end(events, toTrailers(fields));
  }
}
