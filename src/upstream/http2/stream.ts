/** One request on an HTTP/2 session with an upstream. */
import { hash } from 'node:crypto';
import { BodyQueue } from '../../core/bodies/body-queue.js';
import type { Deadline, Deadlines } from '../../core/deadlines.js';
import { HartapError } from '../../core/errors.js';
import { MAX_RESPONSE_HEAD_BYTES } from '../../core/exchange.js';
import type { BodySink, RequestHead, ResponseHead } from '../../core/exchange.js';
import {
  endToEnd,
  getHeader,
  isNamed,
  spellHandshake,
  toTrailers,
  type RawHeaders,
} from '../../core/headers.js';
import type { Cut, StreamEvent } from '../../wire/http2/events.js';
import type { Head, ResponseFields } from '../../wire/http2/messages.js';
import { Code } from '../../wire/http2/protocol.js';
import type { Session } from '../../wire/http2/session.js';
import type { Stream } from '../../wire/http2/streams/stream.js';
import type { Streams } from '../../wire/http2/streams/streams.js';
import type { Call, Sending } from '../connection.js';

/** RFC 6455 section 1.3. */
const WEBSOCKET_GUID = '258EAFA5-E914-47DA-95CA-C5AB0DC85B11';
/** How long the last bytes of an upload may wait for a window after the response has ended. */
const UPLOAD_FLUSH_MS = 60_000;

export interface StreamOwner {
  readonly session: Session<Http2Stream>;
  readonly deadlines: Deadlines;
  /** Of this connection, whatever the client's is: some servers refuse any other. */
  readonly scheme: string;
  onTunnel(): void;
}

/** It is the sink of the request's body. */
export class Http2Stream implements Sending, BodySink {
  readonly #owner: StreamOwner;
  readonly #streams: Streams<Http2Stream>;
  readonly #stream: Stream<Http2Stream>;
  /** Undefined once it is to hear nothing more. */
  #call: Call | undefined;
  #state: 'asking' | 'answered' | 'tunnel' = 'asking';
  #response: BodyQueue | undefined = undefined;
  #isResponseWhole = false;
  #resume: (() => void) | undefined = undefined;
  #afterlife: Deadline | undefined = undefined;

  constructor(owner: StreamOwner, call: Call) {
    const { request, body } = call;
    const ends = body === undefined || (request.follows === 'nothing' && request.upgrade === undefined);
    this.#owner = owner;
    this.#call = call;
    this.#streams = owner.session.streams;
    this.#stream = owner.session.request(fieldsOf(request, owner.scheme), ends, request.neverIndexed);
    this.#stream.owner = this;
    if (request.follows === 'nothing' || body === undefined) call.sent();
    else body.pipe(this);
  }

  onEvent(event: StreamEvent<Http2Stream>): void {
    switch (event.kind) {
      case 'response':
        return this.#onHead(event.head, event.ends);
      case 'data':
        if (this.#response) return this.#response.push(event.chunk);
        return this.#streams.release(this.#stream, event.chunk.length);
      case 'end':
        return this.#onResponseEnd(event.trailers);
      case 'drained':
        return this.#wakeUpload();
      case 'closed':
        return this.#onClosed(event.cut);
    }
  }

  #onHead(received: ResponseFields, ends: boolean): void {
    const call = this.#call;
    if (call === undefined || this.#refusesSize(received)) return;
    const { status, fields, neverIndexed } = received;
    const follows = ends || status < 200 ? 'nothing' : 'body-and-trailers';
    const head: ResponseHead = { status, reason: '', headers: endToEnd(fields), follows, neverIndexed };
    if (status < 200) return call.inform(head);
    this.#state = call.request.upgrade !== undefined && status < 300 ? 'tunnel' : 'answered';
    if (this.#state === 'tunnel') {
      this.#owner.onTunnel();
      toSwitch(head, call.request);
    }
    this.#response = new BodyQueue((bytes) => this.#streams.release(this.#stream, bytes));
    this.#response.pipe(call);
    call.head(head);
    if (this.#state === 'tunnel') this.#call?.body?.pipe(this);
    if (ends) this.#onResponseEnd(undefined);
  }

  #onResponseEnd(trailers: Head | undefined): void {
    if (trailers && this.#refusesSize(trailers)) return;
    this.#isResponseWhole = true;
    this.#response?.end(trailers && toTrailers(trailers.fields));
  }

  #refusesSize({ textBytes }: Head): boolean {
    if (textBytes <= MAX_RESPONSE_HEAD_BYTES) return false;
    this.abort(new HartapError('UPSTREAM_PROTOCOL', 'the response has a head that is larger than 128 KiB'));
    return true;
  }

  #wakeUpload(): void {
    const resume = this.#resume;
    this.#resume = undefined;
    resume?.();
  }

  #onClosed(cut: Cut | undefined): void {
    this.#afterlife?.dispose();
    // A reset after a whole response only stops the upload (RFC 9113 section 8.1). In a tunnel it must say NO_ERROR.
    const isClean = this.#state !== 'tunnel' || (cut?.cause === 'reset' && cut.code === Code.NO_ERROR);
    if (cut === undefined || (this.#isResponseWhole && isClean)) return this.#wakeUpload();
    if (this.#call) this.abort(failureOf(cut, this.#state === 'asking'));
  }

  write(chunk: Buffer): boolean {
    // As with TCP, a client learns that the tunnel is gone when it sends more.
    if (this.#state === 'tunnel' && this.#stream.isClosed && this.#response?.isOver)
      this.abort(new HartapError('UPSTREAM_CLOSED', 'the upstream has closed the tunnel'));
    return this.#streams.sendData(this.#stream, chunk);
  }

  whenDrained(resume: () => void): void {
    if (this.#stream.queuedBytes > 0) this.#resume = resume;
    else process.nextTick(resume);
  }

  end(trailers?: RawHeaders): void {
    this.#streams.finish(this.#stream, { kind: 'end', trailers });
    if (this.#state !== 'tunnel') this.#call?.sent();
  }

  abort(error: HartapError): void {
    const call = this.#call;
    this.cancel();
    call?.abort(error);
  }

  cancel(): void {
    const stream = this.#stream;
    if (this.#call === undefined) return;
    this.#call = undefined;
    this.#response?.discard();
    if (stream.sending !== 'ending' || stream.receiving !== 'ended')
      return this.#streams.reset(stream, Code.CANCEL);
    this.#afterlife = this.#owner.deadlines.create(() => this.#streams.reset(stream, Code.CANCEL));
    this.#afterlife.set(UPLOAD_FLUSH_MS);
  }
}

function fieldsOf({ method, authority, target, headers, upgrade }: RequestHead, scheme: string): RawHeaders {
  const fields = [':method', upgrade === undefined ? method : 'CONNECT', ':scheme', scheme, ':path', target];
  fields.push(':authority', getHeader(headers, 'host') || authority);
  if (upgrade !== undefined) fields.push(':protocol', upgrade.toLowerCase());
  for (let i = 0; i < headers.length; i += 2) {
    const name = headers[i]!;
    const isReplaced = isNamed(name, 'host') || (upgrade !== undefined && isNamed(name, 'sec-websocket-key'));
    if (!isReplaced) fields.push(name, headers[i + 1]!);
  }
  return fields;
}

/** Makes the 2xx that opens a tunnel (RFC 8441 section 5) into the 101 that an exchange expects. */
function toSwitch(head: ResponseHead, request: RequestHead): void {
  const key = getHeader(request.headers, 'sec-websocket-key');
  if (key !== undefined)
    head.headers.push('Sec-WebSocket-Accept', hash('sha1', key + WEBSOCKET_GUID, 'base64'));
  spellHandshake(head.headers);
  head.status = 101;
  head.follows = 'body';
}

function failureOf({ cause, code, why }: Cut, isUnanswered: boolean): HartapError {
  const isFromPeer = cause === 'reset' || cause === 'unprocessed';
  if (isUnanswered && isFromPeer && code === Code.HTTP_1_1_REQUIRED)
    return new HartapError('UPSTREAM_WANTS_HTTP1', 'the upstream requires HTTP/1.1');
  const isUnprocessed = cause === 'unprocessed' || (cause === 'reset' && code === Code.REFUSED_STREAM);
  if (isUnanswered && isUnprocessed)
    return new HartapError('UPSTREAM_DECLINED', `the upstream refused the stream: ${why}`);
  const broke = cause === 'violation' || cause === 'failure' || code === Code.PROTOCOL_ERROR;
  return new HartapError(
    broke ? 'UPSTREAM_PROTOCOL' : 'UPSTREAM_CLOSED',
    `the stream to the upstream was cut: ${why}`,
  );
}
