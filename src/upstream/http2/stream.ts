/** One request on an HTTP/2 session with an upstream. */
import { hash } from 'node:crypto';
import { constants, type ClientHttp2Session, type ClientHttp2Stream } from 'node:http2';
import { pump } from '../../core/body-streams.js';
import { codeOf, HartapError, messageOf } from '../../core/errors.js';
import type { BodySink, Follows, RequestHead, ResponseHead } from '../../core/exchange.js';
import {
  endToEnd,
  getHeader,
  isNamed,
  spellHandshake,
  toTrailers,
  type RawHeaders,
} from '../../core/headers.js';
import { unreadChunks, watchEndStream } from '../../core/system/node-internals.js';
import { sendFields } from '../../wire/http2/fields.js';
import type { Call, Sending } from '../connection.js';

const {
  NGHTTP2_CANCEL,
  NGHTTP2_FLAG_END_STREAM,
  NGHTTP2_HTTP_1_1_REQUIRED,
  NGHTTP2_PROTOCOL_ERROR,
  NGHTTP2_REFUSED_STREAM,
} = constants;
/** RFC 6455 section 1.3. */
const WEBSOCKET_GUID = '258EAFA5-E914-47DA-95CA-C5AB0DC85B11';

export interface StreamOwner {
  readonly session: ClientHttp2Session;
  /** Of this connection, whatever the client's is: some servers refuse any other. */
  readonly scheme: string;
  /** From the peer's GOAWAY: it did nothing with later streams. */
  readonly lastStreamId: number;
  onTunnel(): void;
  onStreamClose(code: number | undefined): void;
}

export class Http2Stream implements Sending, BodySink {
  readonly #owner: StreamOwner;
  /** Undefined once it is to hear nothing more. */
  #call: Call | undefined;
  readonly #stream: ClientHttp2Stream | undefined;
  /** The only way to send CANCEL without END_STREAM before it, which would make a cut upload look whole. */
  readonly #upload: AbortController | undefined;
  #trailers: RawHeaders | undefined;
  #answered = false;
  #tunnel = false;

  constructor(owner: StreamOwner, call: Call) {
    const { request, body } = call;
    this.#owner = owner;
    this.#call = call;
    const endStream = body === undefined || (request.follows === 'nothing' && request.upgrade === undefined);
    this.#upload = endStream ? undefined : new AbortController();
    const options = {
      endStream,
      waitForTrailers: request.follows === 'body-and-trailers',
      signal: this.#upload?.signal,
    };
    try {
      this.#stream = sendFields(fieldsOf(request, owner.scheme), (fields) =>
        owner.session.request(fields, options),
      );
    } catch (error) {
      process.nextTick(() => {
        owner.onStreamClose(undefined);
        this.#call?.abort(
          new HartapError('BAD_REQUEST', `HTTP/2 cannot carry it: ${messageOf(error)}`, error),
        );
      });
      return;
    }
    this.#listen(this.#stream, call);
    if (request.follows === 'nothing' || body === undefined) call.sent();
    else body.pipe(this);
  }

  #listen(stream: ClientHttp2Stream, call: Call): void {
    const isWhole = watchEndStream(stream);
    const id = stream.id ?? 0;
    let trailers: RawHeaders | undefined;
    let failure: Error | undefined;
    stream.on('headers', (_fields, _flags, raw?: string[]) =>
      this.#call?.inform(headOf(raw ?? [], 'nothing')),
    );
    stream.on('response', (_fields, flags, raw?: string[]) =>
      this.#onResponse(
        stream,
        headOf(raw ?? [], flags & NGHTTP2_FLAG_END_STREAM ? 'nothing' : 'body-and-trailers'),
      ),
    );
    stream.on('trailers', (_fields, _flags, raw?: string[]) => (trailers = toTrailers(raw ?? [])));
    stream.on('wantTrailers', () => this.#sendTrailers(stream));
    stream.on('error', (error: Error) => (failure = error));
    stream.on('end', () => {
      if (!isWhole() || !this.#answered) return void stream.destroy();
      // 'trailers' comes a tick after the frame, and can come after 'end'.
      process.nextTick(() => this.#onEnd(call, trailers));
    });
    stream.on('close', () => {
      this.#owner.onStreamClose(stream.rstCode);
      if (this.#answered && isWhole() && !(this.#tunnel && stream.aborted)) {
        // A reset after a whole response only stops the upload, but Node stops giving out what it has buffered.
        for (const chunk of unreadChunks(stream)) this.#call?.write(chunk);
        return this.#onEnd(call, trailers);
      }
      const waiting = this.#call;
      this.#call = undefined;
      waiting?.abort(this.#failureOf(stream.rstCode, id, failure));
    });
  }

  #onResponse(stream: ClientHttp2Stream, head: ResponseHead): void {
    const call = this.#call;
    if (call === undefined) return;
    this.#answered = true;
    this.#tunnel = call.request.upgrade !== undefined && head.status < 300;
    if (this.#tunnel) {
      this.#owner.onTunnel();
      const key = getHeader(call.request.headers, 'sec-websocket-key');
      if (key !== undefined)
        head.headers.push('Sec-WebSocket-Accept', hash('sha1', key + WEBSOCKET_GUID, 'base64'));
      spellHandshake(head.headers);
      head = { ...head, status: 101, follows: 'body' };
    }
    call.head(head);
    if (this.#call === undefined) return;
    if (this.#tunnel) call.body?.pipe(this);
    pump(stream, call);
  }

  #onEnd(call: Call, trailers: RawHeaders | undefined): void {
    if (this.#call === undefined) return;
    if (!this.#tunnel) {
      this.#call = undefined;
      if (!this.#stream?.writableEnded) this.#upload?.abort();
    }
    call.end(trailers);
  }

  #failureOf(code: number | undefined, id: number, cause: Error | undefined): HartapError {
    const { lastStreamId } = this.#owner;
    // After a GOAWAY its code is that of every stream, also of those that the peer has worked on.
    if (
      !this.#answered &&
      code === NGHTTP2_HTTP_1_1_REQUIRED &&
      (lastStreamId === Infinity || id > lastStreamId)
    )
      return new HartapError('UPSTREAM_WANTS_HTTP1', 'the upstream requires HTTP/1.1', cause);
    if (!this.#answered && (code === NGHTTP2_REFUSED_STREAM || id > lastStreamId))
      return new HartapError('UPSTREAM_DECLINED', 'the upstream refused the stream', cause);
    const broke = code === NGHTTP2_PROTOCOL_ERROR || codeOf(cause) === 'ERR_HTTP2_ERROR';
    const message = `the stream to the upstream was cut${cause ? `: ${cause.message}` : ''}`;
    return new HartapError(broke ? 'UPSTREAM_PROTOCOL' : 'UPSTREAM_CLOSED', message, cause);
  }

  #sendTrailers(stream: ClientHttp2Stream): void {
    try {
      sendFields(this.#trailers ?? [], (fields) => stream.sendTrailers(fields));
    } catch (error) {
      stream.destroy(error as Error);
    }
  }

  write(chunk: Buffer): boolean {
    return !this.#stream?.writable || this.#stream.write(chunk);
  }

  whenDrained(resume: () => void): void {
    if (this.#stream?.writableNeedDrain) this.#stream.once('drain', resume);
    else process.nextTick(resume);
  }

  end(trailers?: RawHeaders): void {
    if (!this.#stream?.writable) return;
    this.#trailers = trailers;
    this.#stream.end();
    if (!this.#tunnel) this.#call?.sent();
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
    if (this.#tunnel && stream?.writableEnded && stream.readableEnded) return;
    if (this.#upload) this.#upload.abort();
    else stream?.close(NGHTTP2_CANCEL);
    stream?.removeAllListeners('data').resume();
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

function headOf(raw: string[], follows: Follows): ResponseHead {
  return { status: Number(getHeader(raw, ':status')), reason: '', headers: endToEnd(raw), follows };
}
