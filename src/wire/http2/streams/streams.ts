/** The streams of one connection, from their first frame to their last (RFC 9113 sections 5.1, 6.9 and 8.1). */
import { hasNoContent } from '../../../core/exchange.js';
import type { RawHeaders } from '../../../core/headers.js';
import type { Cut, SessionEvent } from '../events.js';
import type { DataFrame, HeadersFrame } from '../frames/reader.js';
import type { FrameWriter } from '../frames/writer.js';
import type { FieldBlock } from '../hpack/decoder.js';
import { readRequest, readResponse, readTrailers, type Head } from '../messages.js';
import { Cost, type Overhead } from '../overhead.js';
import { Code, ConnectionError, DEFAULT_WINDOW_BYTES, MAX_WINDOW_BYTES } from '../protocol.js';
import { nameOfCode, protocolError } from '../protocol.js';
import type { OwnSettings } from '../settings.js';
import { Sender } from './sender.js';
import { Stream, type Ending } from './stream.js';
import { StreamTable } from './table.js';
import { ConnectionWindow, StreamWindow } from './windows.js';

/** More than this waiting on one stream asks its writer to pause. */
const CONGESTED_BYTES = 16 * 1024;

/** What the streams need of their session. */
export interface StreamHost<Owner> {
  readonly own: OwnSettings;
  readonly writer: FrameWriter;
  readonly overhead: Overhead;
  readonly events: SessionEvent<Owner>[];
  /** Asks for the output to be taken. */
  wake(): void;
}

const tooLarge = (): ConnectionError => new ConnectionError(Code.FLOW_CONTROL_ERROR, 'a window is too large');

export class Streams<Owner> {
  readonly table = new StreamTable<Owner>();
  readonly sender: Sender<Owner>;
  readonly #host: StreamHost<Owner>;
  readonly #writer: FrameWriter;
  readonly #window = new ConnectionWindow();
  #initialSendWindow = DEFAULT_WINDOW_BYTES;

  constructor(host: StreamHost<Owner>) {
    this.#host = host;
    this.#writer = host.writer;
    this.sender = new Sender(host.writer, host.overhead);
  }

  add(id: number): Stream<Owner> {
    const stream = new Stream<Owner>(id, this.#initialSendWindow);
    this.table.use(id);
    this.table.open.push(stream);
    return stream;
  }

  refuse(id: number): void {
    this.#host.overhead.spend(Cost.ROUTINE);
    this.table.use(id);
    this.table.noteReset(id, this.#host.own.windowBytes);
    this.#writer.reset(id, Code.REFUSED_STREAM);
  }

  // What the peer sends.

  onHeaders({ id, ends }: HeadersFrame, block: FieldBlock): void {
    const stream = this.#streamOf(id);
    if (stream === undefined) {
      if (this.table.wasSkipped(id)) throw protocolError('a new stream has a lower id than an earlier one');
      if (!this.table.wasReset(id))
        throw new ConnectionError(Code.STREAM_CLOSED, 'HEADERS on a closed stream');
      return this.#host.overhead.spend(Cost.ROUTINE);
    }
    const isServer = this.#host.own.role === 'server';
    if (stream.receiving === 'ended') this.#violate(stream, Code.STREAM_CLOSED, 'HEADERS after the end');
    else if (stream.receiving === 'body')
      this.#onTrailers(stream, readTrailers(block, isServer ? 'request' : 'response'), ends);
    else if (isServer) this.#onRequest(stream, block, ends);
    else this.#onResponse(stream, block, ends);
  }

  #onRequest(stream: Stream<Owner>, block: FieldBlock, ends: boolean): void {
    const head = readRequest(block);
    if (typeof head === 'string') return this.#malformed(stream, head);
    stream.isTunnel = head.method === 'CONNECT';
    this.#begin(stream, head.length, { kind: 'request', stream, head, ends });
  }

  #onResponse(stream: Stream<Owner>, block: FieldBlock, ends: boolean): void {
    const head = readResponse(block);
    if (typeof head === 'string') return this.#malformed(stream, head);
    const event = { kind: 'response', stream, head, ends } as const;
    const { method } = stream;
    if (head.status < 200) {
      if (ends) return this.#malformed(stream, 'an informational response ends the stream');
      return void this.#host.events.push(event);
    }
    stream.isTunnel = method === 'CONNECT' && head.status < 300;
    this.#begin(
      stream,
      stream.isTunnel ? undefined : hasNoContent(method, head.status) ? 0 : head.length,
      event,
    );
  }

  #begin(
    stream: Stream<Owner>,
    length: number | undefined,
    event: SessionEvent<Owner> & { ends: boolean },
  ): void {
    if (event.ends && length) return this.#malformed(stream, 'the body is shorter than its content-length');
    stream.receiving = 'body';
    stream.promisedBytes = length;
    this.#host.overhead.earn();
    this.#host.events.push(event);
    if (event.ends) this.#endReceiving(stream);
  }

  #onTrailers(stream: Stream<Owner>, trailers: Head | string, ends: boolean): void {
    if (typeof trailers === 'string') this.#malformed(stream, trailers);
    else if (stream.isTunnel) this.#malformed(stream, 'a tunnel has trailers');
    else if (ends) this.#onEnd(stream, trailers);
    else this.#malformed(stream, 'trailers do not end the stream');
  }

  onData({ id, chunk, flowBytes, ends }: DataFrame): void {
    const { overhead, events, own } = this.#host;
    const stream = this.#streamOf(id);
    const increment = this.#window.receive(flowBytes);
    if (increment > 0) this.#writer.windowUpdate(0, increment);
    if (chunk.length === 0 && !(ends && stream)) overhead.spend(ends ? Cost.ROUTINE : Cost.RARE);
    if (stream === undefined) return this.#onLateData(id, flowBytes);
    if (stream.receiving === 'ended') return this.#violate(stream, Code.STREAM_CLOSED, 'DATA after the end');
    if (stream.receiving === 'head') return this.#malformed(stream, 'DATA comes before the head');
    if (stream.promisedBytes !== undefined && (stream.promisedBytes -= chunk.length) < 0)
      return this.#malformed(stream, 'the body is longer than its content-length');
    if (!(stream.window ??= new StreamWindow(own, this.#window)).receive(flowBytes))
      return this.#violate(stream, Code.FLOW_CONTROL_ERROR, "DATA overruns the stream's window");

    if (chunk.length > 0) {
      overhead.earn();
      events.push({ kind: 'data', stream, chunk });
    }
    if (ends) this.#onEnd(stream, undefined);
    if (flowBytes > chunk.length) this.release(stream, flowBytes - chunk.length);
  }

  #onLateData(id: number, flowBytes: number): void {
    if (!this.table.wasReset(id)) {
      this.table.noteReset(id, 0);
      this.#writer.reset(id, Code.STREAM_CLOSED);
    }
    if (!this.table.excuses(id, flowBytes)) this.#host.overhead.spend(Cost.ROUTINE);
  }

  #onEnd(stream: Stream<Owner>, trailers: Head | undefined): void {
    if (stream.promisedBytes) return this.#malformed(stream, 'the body is shorter than its content-length');
    this.#host.events.push({ kind: 'end', stream, trailers });
    this.#endReceiving(stream);
  }

  #endReceiving(stream: Stream<Owner>): void {
    stream.receiving = 'ended';
    stream.window?.close();
    if (stream.isClosed) this.#close(stream, undefined);
  }

  onReset(id: number, code: number): void {
    const stream = this.#streamOf(id);
    if (stream) this.cut(stream, 'reset', code, `it was reset with ${nameOfCode(code)}`);
    else this.#host.overhead.spend(Cost.ROUTINE);
  }

  onWindowUpdate(id: number, increment: number): void {
    const stream = id === 0 ? undefined : this.#streamOf(id);
    if (id === 0) {
      if (increment === 0) throw protocolError('a window grows by nothing');
      if ((this.sender.window += increment) > MAX_WINDOW_BYTES) throw tooLarge();
    } else if (stream) {
      if (increment === 0) this.#violate(stream, Code.PROTOCOL_ERROR, 'a window grows by nothing');
      else if ((stream.sendWindow += increment) <= MAX_WINDOW_BYTES) this.sender.lineUp(stream);
      else this.#violate(stream, Code.FLOW_CONTROL_ERROR, 'a window is too large');
    }
  }

  /** Section 6.9.2. */
  onInitialWindow(bytes: number): void {
    const growth = bytes - this.#initialSendWindow;
    this.#initialSendWindow = bytes;
    for (const stream of this.table.open) {
      if ((stream.sendWindow += growth) > MAX_WINDOW_BYTES) throw tooLarge();
      this.sender.lineUp(stream);
    }
  }

  /** Undefined if it has closed. */
  #streamOf(id: number): Stream<Owner> | undefined {
    if (this.table.isIdle(id)) throw protocolError('a frame names a stream that was never opened');
    return this.table.get(id);
  }

  #malformed(stream: Stream<Owner>, why: string): void {
    this.#violate(stream, Code.PROTOCOL_ERROR, why);
  }

  #violate(stream: Stream<Owner>, code: number, why: string): void {
    this.#sendReset(stream, code);
    this.cut(stream, 'violation', code, why);
  }

  // What we send. Once a stream can no longer take something, it is dropped.

  /** Leaves the names in `fields` in lower case. */
  sendHead(stream: Stream<Owner>, fields: RawHeaders, ends: boolean, neverIndexed?: readonly string[]): void {
    if (stream.sending !== 'open') return;
    if (fields[0] === ':status' && !fields[1]!.startsWith('1')) stream.answerBatch = this.#writer.batch;
    this.#writer.headers(stream.id, fields, ends, neverIndexed);
    if (ends) this.#endSending(stream);
  }

  /** False asks the writer to wait for `drained`. */
  sendData(stream: Stream<Owner>, chunk: Buffer): boolean {
    if (stream.sending !== 'open') return true;
    if (chunk.length > 0) this.sender.send(stream, chunk);
    if (this.sender.isReady) this.#host.wake();
    return stream.queuedBytes <= CONGESTED_BYTES;
  }

  /** Ends our direction, or the stream, after the data that is queued. */
  finish(stream: Stream<Owner>, ending: Ending): void {
    if (stream.queuedBytes > 0) {
      if (stream.sending === 'open' || ending.kind === 'reset') stream.ending = ending;
      stream.sending = 'ending';
    } else if (ending.kind === 'reset') this.reset(stream, ending.code);
    else if (stream.sending !== 'ended') {
      if (ending.trailers?.length) this.#sendTrailers(stream, ending.trailers);
      else this.#writer.endStream(stream.id);
      this.#endSending(stream);
    }
  }

  /** An exchange does not say which of them came as never to be indexed (RFC 7541 section 7.1.3), so none is. */
  #sendTrailers(stream: Stream<Owner>, trailers: readonly string[]): void {
    const names = trailers.filter((_, i) => i % 2 === 0).map((name) => name.toLowerCase());
    this.#writer.headers(stream.id, [...trailers], true, names);
  }

  /** At once. */
  reset(stream: Stream<Owner>, code: number): void {
    if (stream.isClosed) return;
    this.#sendReset(stream, code);
    this.cut(stream, 'cancel', code, 'we reset it');
  }

  /** These bytes of the stream's data have been passed on. Every byte must be, also after the stream has closed. */
  release(stream: Stream<Owner>, bytes: number): void {
    const increment = stream.window!.release(bytes);
    if (increment > 0) this.#writer.windowUpdate(stream.id, increment);
  }

  readonly onEmptyQueue = (stream: Stream<Owner>): void => {
    this.#host.events.push({ kind: 'drained', stream });
    if (stream.ending) this.finish(stream, stream.ending);
  };

  #endSending(stream: Stream<Owner>): void {
    stream.sending = 'ended';
    if (stream.isClosed) this.#close(stream, undefined);
  }

  #sendReset(stream: Stream<Owner>, code: number): void {
    this.table.noteReset(stream.id, stream.window?.openBytes ?? this.#host.own.windowBytes);
    this.#writer.reset(stream.id, code);
  }

  /** Closes it without a word to the peer. */
  cut(stream: Stream<Owner>, cause: Cut['cause'], code: number, why: string): void {
    stream.receiving = stream.sending = 'ended';
    stream.window?.close();
    this.sender.drop(stream);
    this.#close(stream, { cause, code, why, wasAnswered: stream.answerBatch < this.#writer.batch });
  }

  #close(stream: Stream<Owner>, cut: Cut | undefined): void {
    this.table.remove(stream);
    this.#host.events.push({ kind: 'closed', stream, cut });
    this.#host.wake();
  }
}
