/** One stream of an HTTP/2 client: it takes in the request's body, and writes the response. */
import { fail } from '../../core/answer.js';
import { BodyQueue } from '../../core/bodies/body-queue.js';
import type { Deadline } from '../../core/deadlines.js';
import { HartapError } from '../../core/errors.js';
import type { Client, ReceivedHead, RequestHead, ResponseHead } from '../../core/exchange.js';
import { removeHeader, toTrailers, type RawHeaders } from '../../core/headers.js';
import type { Limits } from '../../core/settings.js';
import type { Cut, StreamEvent } from '../../wire/http2/events.js';
import type { Head } from '../../wire/http2/messages.js';
import { Code } from '../../wire/http2/protocol.js';
import type { Session } from '../../wire/http2/session.js';
import type { Stream } from '../../wire/http2/streams/stream.js';
import type { Streams } from '../../wire/http2/streams/streams.js';
import type { ServerContext } from '../context.js';
import { Responder } from '../responder.js';

/** How long the rest of an upload is read and dropped after the response. Some clients drop a response at a reset. */
const LINGER_MS = 5000;
/** A client that takes less than this within `send_timeout` has taken nothing. */
const MIN_PROGRESS_BYTES = 4096;
/** A field can take one byte to send, and some fifty to hold. */
const MAX_FIELDS = 2000;

const NOTHING_SENT = [0, 0] as const;

/** What a stream needs of its connection. */
export interface Http2Line {
  readonly context: ServerContext;
  readonly client: Client;
  readonly session: Session<Http2Responder>;
  /** Ends the connection of a client that is over a limit. */
  dismiss(why: string): void;
  countReset(): void;
}

export function isTooLarge({ textBytes, fields }: Head, { headerBytes }: Limits): boolean {
  return textBytes > headerBytes || fields.length > 2 * MAX_FIELDS;
}

export class Http2Responder extends Responder {
  readonly #line: Http2Line;
  readonly #streams: Streams<Http2Responder>;
  readonly #stream: Stream<Http2Responder>;
  readonly #body: BodyQueue | undefined = undefined;
  #resume: (() => void) | undefined = undefined;
  /** For a stream that outlives its exchange. */
  #afterlife: Deadline | undefined = undefined;
  /** What the stream and its connection had sent when we last looked. */
  #seen: readonly [stream: number, connection: number] = NOTHING_SENT;

  constructor(
    line: Http2Line,
    stream: Stream<Http2Responder>,
    received: ReceivedHead,
    request: RequestHead,
    ends: boolean,
  ) {
    super(line.context, line.client, received, request);
    const streams = (this.#streams = line.session.streams);
    this.#line = line;
    this.#stream = stream;
    stream.owner = this;
    if (ends && request.upgrade === undefined) return;
    const body = (this.#body = new BodyQueue((bytes) => streams.release(stream, bytes)));
    if (ends) body.end();
    if (request.upgrade === undefined) this.receive(body, undefined);
    else this.receive(undefined, body);
    this.exchange.onEnd(({ error, upstream }) => {
      body.discard();
      // The client has made us cancel the upstream's request, just as a reset would.
      if (upstream && (error?.code === 'HEADERS_TOO_LARGE' || error?.code === 'BODY_TOO_LARGE'))
        line.countReset();
    });
  }

  onEvent(event: StreamEvent<Http2Responder>): void {
    if (event.kind === 'data') this.#body!.push(event.chunk);
    else if (event.kind === 'end') this.#onBodyEnd(event.trailers);
    else if (event.kind === 'drained') this.#onDrained();
    else if (event.kind === 'closed') this.#onClosed(event.cut);
  }

  #onBodyEnd(trailers: Head | undefined): void {
    if (trailers && isTooLarge(trailers, this.context.limits))
      fail(this.exchange, new HartapError('HEADERS_TOO_LARGE', 'the trailers are too large'));
    else this.#body!.end(trailers && toTrailers(trailers.fields));
  }

  #onDrained(): void {
    const resume = this.#resume;
    this.#resume = undefined;
    if (this.#stream.sending === 'ended') this.#afterlife?.set(LINGER_MS);
    resume?.();
  }

  #onClosed(cut: Cut | undefined): void {
    this.#afterlife?.dispose();
    if (this.exchange.ended) return;
    if (cut === undefined) return this.#boundExchange();
    const code = cut.cause === 'violation' ? 'BAD_REQUEST' : 'CONNECTION_ABORTED';
    this.exchange.finish(new HartapError(code, `the client's stream ended early: ${cut.why}`));
  }

  /** A head can end the stream while the upstream goes on, as after a 205. A tunnel still has bytes to pass on. */
  #boundExchange(): void {
    const { exchange } = this;
    if (this.#stream.isTunnel && exchange.answered?.follows !== 'nothing') return;
    const deadline = this.context.deadlines.create(() => exchange.finish());
    deadline.set(LINGER_MS);
    exchange.onEnd(() => deadline.dispose());
  }

  protected sendInformation({ status, headers, neverIndexed }: ResponseHead): void {
    this.#streams.sendHead(this.#stream, [':status', String(status), ...headers], false, neverIndexed);
  }

  protected sendHead(head: ResponseHead): ResponseHead {
    const { headers } = head;
    let { status } = head;
    if (status === 205) {
      // It must have no content (RFC 9110 section 15.3.6).
      removeHeader(headers, 'content-length');
      head.follows = 'nothing';
      this.length = 0;
    } else if (status === 101) {
      // RFC 8441 section 5.
      status = 200;
      removeHeader(headers, 'sec-websocket-accept');
    } else if (status < 300 && this.exchange.request.upgrade !== undefined) {
      throw new Error('the upstream did not open the tunnel, but its status would say that it had');
    }
    const { follows } = head;
    const fields = [':status', String(status)];
    for (let i = 0; i < headers.length; i++) fields.push(headers[i]!);
    this.#streams.sendHead(this.#stream, fields, follows === 'nothing', head.neverIndexed);
    return { status, reason: '', headers: fields, follows };
  }

  borrows(bytes: number): boolean {
    return this.#streams.sender.takesAtOnce(this.#stream, bytes);
  }

  protected sendChunk(chunk: Buffer): boolean {
    return this.#streams.sendData(this.#stream, chunk);
  }

  protected onceDrained(resume: () => void): void {
    this.#markProgress();
    if (this.#stream.queuedBytes > 0) this.#resume = resume;
    else process.nextTick(resume);
  }

  /** On a slow line with many streams, one may wait long for its turn. */
  protected override isStillTaking(): boolean {
    const [byStream, byConnection] = this.#seen;
    this.#markProgress();
    const takenBytes = this.#stream.isInLine ? this.#seen[1] - byConnection : this.#seen[0] - byStream;
    return takenBytes >= MIN_PROGRESS_BYTES;
  }

  #markProgress(): void {
    this.#seen = [this.#stream.sentBytes, this.#streams.sender.sentBytes];
  }

  protected sendEnd(trailers: RawHeaders | undefined): void {
    this.#streams.finish(this.#stream, { kind: 'end', trailers });
    if (this.#stream.isClosed) return;
    this.exchange.onEnd(() => this.#boundAfterlife());
  }

  protected cut(error: HartapError): void {
    if (error.code === 'CLIENT_TIMEOUT') return this.#giveUp();
    this.#streams.finish(this.#stream, { kind: 'reset', code: Code.INTERNAL_ERROR });
    this.#boundAfterlife();
  }

  /** The response's last bytes may still wait for a window, and the client may still upload (RFC 9113 section 8.1). */
  #boundAfterlife(): void {
    const { context } = this;
    const stream = this.#stream;
    if (stream.isClosed || this.#afterlife) return;
    const deadline = (this.#afterlife = context.deadlines.create(() => {
      if (stream.sending === 'ended') return this.#streams.reset(stream, Code.NO_ERROR);
      if (this.isStillTaking()) return deadline.set(context.limits.sendTimeoutMs);
      context.limitTally.note('send_timeout', this.exchange.client);
      this.#giveUp();
    }));
    this.#markProgress();
    deadline.set(stream.sending === 'ended' ? LINGER_MS : context.limits.sendTimeoutMs);
  }

  /** The connection ends too if no other stream could be answered: this one's own window is open, or none ever was. */
  #giveUp(): void {
    const stream = this.#stream;
    const isAllShut =
      stream.queuedBytes > 0 && (stream.sendWindow > 0 || this.#streams.sender.sentBytes === 0);
    this.#streams.reset(stream, Code.CANCEL);
    if (isAllShut) this.#line.dismiss('no data is being read');
  }
}
