/** Writes one response to an HTTP/1 client. */
import type { Socket } from 'node:net';
import type { HartapError } from '../../core/errors.js';
import { expectsContinue, hasNoContent } from '../../core/exchange.js';
import type { Client, ReceivedHead, RequestHead, ResponseHead } from '../../core/exchange.js';
import { getHeader, removeHeader, type RawHeaders } from '../../core/headers.js';
import { reasonOf } from '../../core/reasons.js';
import { consumesWritesAtOnce } from '../../core/system/node-internals.js';
import type { Http1Writer } from '../../wire/http1/writer.js';
import type { ServerContext } from '../context.js';
import { Responder } from '../responder.js';

/** To keep its connection, the rest of a refused upload up to this size is read and dropped. */
const WORTH_DISCARDING_BYTES = 64 * 1024;

/** What a response needs of its connection. */
export interface Http1Line {
  readonly context: ServerContext;
  readonly client: Client;
  readonly socket: Socket;
  readonly writer: Http1Writer<Socket>;
  /** Whether all of the current request has arrived. */
  readonly requestComplete: boolean;
  /** No request after the current one is served. */
  closing: boolean;
  /** Closes with a reset: at once, or when what was written has left. */
  reset(when: 'now' | 'flushed'): void;
}

export class Http1Responder extends Responder {
  readonly #line: Http1Line;
  #continued = false;
  /** Only the close of the connection marks the end of the body. */
  #untilClose = false;

  constructor(line: Http1Line, received: ReceivedHead, request: RequestHead) {
    super(line.context, line.client, received, request);
    this.#line = line;
  }

  protected sendInformation({ status, reason, headers }: ResponseHead): void {
    if (this.exchange.received.version !== 'HTTP/1.1') return; // RFC 9110 section 15.2.
    this.#continued ||= status === 100;
    this.#line.writer.head(statusLine(status, reason), headers, false);
  }

  protected sendHead(head: ResponseHead): ResponseHead {
    const { status, headers } = head;
    const { request, received } = this.exchange;
    const line = this.#line;
    const isOld = received.version !== 'HTTP/1.1';
    let chunked = false;

    if (status === 101) {
      headers.push('Connection', 'Upgrade', 'Upgrade', head.upgrade ?? request.upgrade ?? '');
      this.#untilClose = true;
    } else {
      if (head.follows === 'nothing') {
        if (!hasNoContent(received.method, status) && getHeader(headers, 'content-length') === undefined)
          headers.push('Content-Length', '0');
      } else if (isOld) {
        this.#untilClose = this.length === undefined;
      } else if (this.length === undefined || this.#needsChunksForTrailers(head)) {
        chunked = true;
        removeHeader(headers, 'content-length');
        headers.push('Transfer-Encoding', 'chunked');
      }
      line.closing ||= this.#untilClose || this.#abandonsUpload(status);
      if (line.closing) headers.push('Connection', 'close');
      else if (isOld) headers.push('Connection', 'keep-alive');
    }
    head.reason ||= reasonOf(status);
    line.writer.head(statusLine(status, head.reason), headers, chunked);
    return head;
  }

  /** HTTP/2 can have trailers after a body of known length. The length is worth more, unless one side asks. */
  #needsChunksForTrailers({ follows, headers }: ResponseHead): boolean {
    if (follows !== 'body-and-trailers') return false;
    return (getHeader(headers, 'trailer') ?? getHeader(this.exchange.request.headers, 'te')) !== undefined;
  }

  #abandonsUpload(status: number): boolean {
    const { request, requestBytes } = this.exchange;
    if (request.follows === 'nothing' || this.#line.requestComplete) return false;
    if (status === 408 || (expectsContinue(request) && !this.#continued && requestBytes === 0)) return true;
    return status >= 400 && !(Number(getHeader(request.headers, 'content-length')) <= WORTH_DISCARDING_BYTES);
  }

  borrows(bytes: number): boolean {
    return this.#line.writer.copies(bytes) || consumesWritesAtOnce(this.#line.socket);
  }

  protected sendChunk(chunk: Buffer): boolean {
    return this.#line.writer.write(chunk);
  }

  protected onceDrained(resume: () => void): void {
    if (this.#line.writer.congested) this.#line.socket.once('drain', resume);
    else process.nextTick(resume);
  }

  protected sendEnd(trailers: RawHeaders | undefined): void {
    this.#line.writer.end(trailers);
    if (this.exchange.answered?.status !== 101) return;
    this.#line.writer.flush();
    this.#line.socket.end();
  }

  protected cut(error: HartapError): void {
    const line = this.#line;
    line.closing = true;
    line.writer.flush();
    if (error.code === 'CLIENT_TIMEOUT') line.reset('now');
    else if (this.#untilClose) line.reset('flushed');
  }
}

function statusLine(status: number, reason: string): string {
  return `HTTP/1.1 ${status} ${reason || reasonOf(status)}`;
}
