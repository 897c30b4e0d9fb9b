/** Writes one response to an HTTP/2 stream. */
import type { ServerHttp2Stream } from 'node:http2';
import type { HartapError } from '../../core/errors.js';
import type { Client, ReceivedHead, RequestHead, ResponseHead } from '../../core/exchange.js';
import { removeHeader, type RawHeaders } from '../../core/headers.js';
import { sendFields } from '../../wire/http2/fields.js';
import type { ServerContext } from '../context.js';
import { Responder } from '../responder.js';

/** More than this waiting on one stream asks the sender to pause. */
const CONGESTED_BYTES = 64 * 1024;

export class Http2Responder extends Responder {
  readonly #stream: ServerHttp2Stream;
  #trailers: RawHeaders | undefined = undefined;

  constructor(
    stream: ServerHttp2Stream,
    context: ServerContext,
    client: Client,
    received: ReceivedHead,
    request: RequestHead,
  ) {
    super(context, client, received, request);
    this.#stream = stream;
  }

  /** A reset is known at once, and its 'close' comes later. In between, nothing may be sent. */
  get #open(): boolean {
    return !this.#stream.closed && !this.#stream.destroyed;
  }

  protected sendInformation({ status, headers }: ResponseHead): void {
    try {
      sendFields([':status', String(status), ...headers], (fields) => this.#stream.additionalHeaders(fields));
    } catch (err) {
      this.context.log.debug({ err }, 'an informational response was not passed on');
    }
  }

  protected sendHead(head: ResponseHead): ResponseHead {
    const stream = this.#stream;
    const { headers } = head;
    let { status } = head;
    if (status === 205) {
      // It must have no content (RFC 9110 section 15.3.6), and Node ends the stream whatever the length says.
      removeHeader(headers, 'content-length');
      head.follows = 'nothing';
      this.length = 0;
    }
    const { follows } = head;
    if (status === 101) {
      // RFC 8441 section 5.
      status = 200;
      removeHeader(headers, 'sec-websocket-accept');
    } else if (status < 300 && this.exchange.request.upgrade !== undefined) {
      throw new Error('the upstream did not open the tunnel, but its status would say that it had');
    }
    const sent = [':status', String(status)];
    for (let i = 0; i < headers.length; i += 2) sent.push(headers[i]!.toLowerCase(), headers[i + 1]!);
    if (this.#open) {
      const options = { endStream: follows === 'nothing', waitForTrailers: follows === 'body-and-trailers' };
      sendFields(sent, (fields) => stream.respond(fields, options));
      if (options.waitForTrailers) stream.once('wantTrailers', () => this.#sendTrailers());
    }
    return { status, reason: '', headers: sent, follows };
  }

  #sendTrailers(): void {
    try {
      sendFields(this.#trailers ?? [], (fields) => this.#stream.sendTrailers(fields));
    } catch (error) {
      this.#stream.destroy(error as Error);
    }
  }

  protected sendChunk(chunk: Buffer): boolean {
    if (!this.#open) return false;
    return this.#stream.write(chunk) || this.#stream.writableLength <= CONGESTED_BYTES;
  }

  protected onceDrained(resume: () => void): void {
    if (this.#stream.writableNeedDrain) this.#stream.once('drain', resume);
    else if (this.#open) process.nextTick(resume);
  }

  protected sendEnd(trailers: RawHeaders | undefined): void {
    this.#trailers = trailers;
    if (!this.#stream.writableEnded) this.#stream.end();
  }

  /** `close` would send END_STREAM first, and so make the body look whole. */
  protected cut(error: HartapError): void {
    const stream = this.#stream;
    const reset = (): void => void setImmediate(() => stream.destroy(error));
    if (stream.writableLength === 0 || !stream.writable || error.code === 'CLIENT_TIMEOUT') reset();
    else stream.write(Buffer.alloc(0), reset);
  }
}
