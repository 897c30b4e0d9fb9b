/**
 * One HTTP/2 connection (RFC 9113), as a client or as a server, without its socket: bytes in, events and bytes out.
 *
 * - Events are queued, never called back, so its user never meets a half-changed state. A stream may therefore be
 *   further on than the event that names it. What is sent on a stream that has closed is dropped.
 * - Nothing is passed on as it came: each head is checked, and each frame is written anew.
 * - It never throws at a peer's fault. It resets the stream, or sends GOAWAY and is `over`.
 *
 * This file has what concerns the connection; streams/streams.ts has what concerns a stream.
 */
import type { RawHeaders } from '../../core/headers.js';
import type { Cut, SessionEvent } from './events.js';
import { FrameReader, type Frame, type HeadersFrame } from './frames/reader.js';
import { FrameWriter } from './frames/writer.js';
import { HpackDecoder } from './hpack/decoder.js';
import { Cost, Overhead } from './overhead.js';
import { Code, ConnectionError, DEFAULT_WINDOW_BYTES, MAX_STREAM_ID, nameOfCode } from './protocol.js';
import { DEFAULT_SETTINGS, encodeSettings, readSettings, type OwnSettings } from './settings.js';
import type { Stream } from './streams/stream.js';
import { Streams, type StreamHost } from './streams/streams.js';
import { CONNECTION_WINDOW_BYTES } from './streams/windows.js';

/** Acknowledgements, resets and window updates that may wait for a peer that does not read. */
const MAX_WAITING_CONTROL_FRAMES = 5000;
const LAST_CALL = Buffer.from('lastcall');

export class Session<Owner> implements StreamHost<Owner> {
  readonly own: OwnSettings;
  readonly wake: () => void;
  readonly writer: FrameWriter;
  readonly overhead = new Overhead();
  readonly streams: Streams<Owner>;
  events: SessionEvent<Owner>[] = [];
  peer = DEFAULT_SETTINGS;
  /** It has sent GOAWAY. This is so from the frame on, and not only from its event. */
  isPeerLeaving = false;
  /** By our own GOAWAY (section 6.8): once `warned`, streams that were on their way are still served; once `leaving`, no new ones. */
  state: 'open' | 'warned' | 'leaving' | 'over' = 'open';

  readonly #reader: FrameReader;
  readonly #decoder: HpackDecoder;
  #knowsOurSettings = false;
  /** The last of the peer's streams that we took up. */
  #lastServedId = 0;

  /** `wake` says that there is output or an event to take. It must not call the session. */
  constructor(own: OwnSettings, wake: () => void) {
    this.own = own;
    this.wake = wake;
    this.#reader = new FrameReader(own.role, own.maxHeadBytes);
    this.#decoder = new HpackDecoder(own.maxHeadBytes);
    this.writer = new FrameWriter(wake);
    this.streams = new Streams(this);
    if (own.role === 'client') this.writer.preface();
    this.writer.settings(encodeSettings(own));
    this.writer.windowUpdate(0, CONNECTION_WINDOW_BYTES - DEFAULT_WINDOW_BYTES);
  }

  get openStreams(): number {
    return this.streams.table.open.length;
  }

  /** See FrameReader. */
  get unfinishedHead(): number | undefined {
    return this.state === 'over' ? undefined : this.#reader.unfinishedHead;
  }

  receive(bytes: Buffer): void {
    if (this.state === 'over') return;
    try {
      this.#reader.read(bytes, this.#onFrame);
    } catch (error) {
      if (!(error instanceof ConnectionError)) throw error;
      this.fail(error);
    }
    if (this.streams.sender.isReady) this.wake();
  }

  takeEvents(): SessionEvent<Owner>[] | undefined {
    if (this.state === 'leaving' && this.openStreams === 0) this.#end(undefined);
    const { events } = this;
    if (events.length === 0) return undefined;
    this.events = [];
    return events;
  }

  /** One batch, to be written before the next is taken. It is lent: write or copy it at once. Taking it may queue events. */
  takeOutput(): Buffer | undefined {
    this.streams.sender.fill(this.streams.onEmptyQueue);
    return this.writer.take();
  }

  get hasOutput(): boolean {
    return this.writer.length > 0 || this.streams.sender.isReady;
  }

  get canRequest(): boolean {
    return this.state === 'open' && !this.isPeerLeaving && this.openStreams < this.peer.maxStreams;
  }

  /** For a client, while it `canRequest`. `fields` begin with `:method`. */
  request(fields: RawHeaders, ends: boolean, neverIndexed?: readonly string[]): Stream<Owner> {
    const stream = this.streams.add((this.streams.table.lastId + 1) | 1);
    stream.method = fields[1]!;
    this.streams.sendHead(stream, fields, ends, neverIndexed);
    return stream;
  }

  /** Tells the client to open no more streams. When the answer to a PING shows that it has heard, we `leave`. */
  warn(): void {
    if (this.state !== 'open') return;
    this.state = 'warned';
    this.writer.goAway(MAX_STREAM_ID, Code.NO_ERROR);
    this.writer.ping(LAST_CALL, false);
  }

  /** The session is over when its last stream has closed. */
  leave(): void {
    if (this.state === 'leaving' || this.state === 'over') return;
    this.state = 'leaving';
    this.writer.goAway(this.#lastServedId, Code.NO_ERROR);
  }

  fail(error: ConnectionError): void {
    if (this.state === 'over') return;
    this.writer.goAway(this.#lastServedId, error.errorCode, error.message);
    this.#cutAbove(0, 'failure', error.errorCode, error.message);
    this.#end(error);
  }

  /** The socket is gone. */
  lose(why: string): void {
    if (this.state === 'over') return;
    this.#cutAbove(0, 'loss', Code.NO_ERROR, why);
    this.#end(undefined);
  }

  #end(error: ConnectionError | undefined): void {
    this.state = 'over';
    this.events.push({ kind: 'over', error });
    this.wake();
  }

  #cutAbove(lastId: number, cause: Cut['cause'], code: number, why: string): void {
    for (const stream of this.streams.table.open.filter(({ id }) => id > lastId))
      this.streams.cut(stream, cause, code, why);
  }

  readonly #onFrame = (frame: Frame): void => {
    if (this.writer.controlFrames > MAX_WAITING_CONTROL_FRAMES)
      throw new ConnectionError(Code.ENHANCE_YOUR_CALM, 'our answers are not read', 'overhead');
    switch (frame.kind) {
      case 'headers':
        return this.#onHeaders(frame);
      case 'data':
        return this.streams.onData(frame);
      case 'reset':
        return this.streams.onReset(frame.id, frame.code);
      case 'window':
        this.overhead.spendOnWindowUpdate(frame.increment, this.own.role);
        return this.streams.onWindowUpdate(frame.id, frame.increment);
      case 'settings':
        this.overhead.spend(Cost.RARE);
        if (frame.isAck) this.#knowsOurSettings = true;
        else this.#onSettings(frame.payload);
        return;
      case 'ping':
        this.overhead.spend(Cost.ROUTINE);
        if (!frame.isAck) this.writer.ping(frame.payload, true);
        else if (this.state === 'warned' && frame.payload.equals(LAST_CALL)) this.leave();
        return;
      case 'goaway':
        this.overhead.spend(Cost.RARE);
        return this.#onGoAway(frame.lastId, frame.code);
      case 'other':
        return this.overhead.spend(frame.isEmpty ? Cost.RARE : Cost.ROUTINE);
    }
  };

  #onHeaders(frame: HeadersFrame): void {
    const { streams, own } = this;
    const { id } = frame;
    // Whatever becomes of the stream, its block may change the table.
    const block = this.#decoder.decode(frame.block);
    if (own.role === 'server' && id % 2 === 1 && streams.table.isIdle(id)) {
      if (this.state === 'leaving') return streams.refuse(id);
      if (this.openStreams >= own.maxStreams) {
        this.events.push({ kind: 'refused', knewLimit: this.#knowsOurSettings });
        return streams.refuse(id);
      }
      streams.add((this.#lastServedId = id));
    }
    streams.onHeaders(frame, block);
  }

  #onSettings(payload: Buffer): void {
    const { settings, tableSizes } = readSettings(payload, this.peer, this.own.role);
    this.peer = settings;
    for (const bytes of tableSizes) this.writer.encoder.limitTable(bytes);
    this.streams.onInitialWindow(settings.windowBytes);
    this.writer.settingsAck();
    this.events.push({ kind: 'settings' });
  }

  #onGoAway(lastId: number, code: number): void {
    this.isPeerLeaving = true;
    this.events.push({ kind: 'goaway', lastId, code });
    if (this.own.role === 'server') return;
    const why = `GOAWAY with ${nameOfCode(code)}`;
    this.#cutAbove(lastId, 'unprocessed', code, why);
    // After an error the peer must close (section 5.4.1). We do not wait for one that forgets to.
    if (code !== Code.NO_ERROR) this.#cutAbove(0, 'loss', code, why);
  }
}
