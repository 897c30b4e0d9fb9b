/** Gathers all frames for a connection in one buffer, so that one TLS record and one system call carry many messages. */
import type { RawHeaders } from '../../../core/headers.js';
import { Output } from '../../../core/output/output.js';
import { HpackEncoder } from '../hpack/encoder.js';
import { Flag, FRAME_HEAD_BYTES, MAX_PAYLOAD_BYTES, PREFACE, Type } from '../protocol.js';

const NOTHING = Buffer.alloc(0);

export class FrameWriter {
  readonly encoder = new HpackEncoder();
  /** Of the batch that has not been taken yet: its number, and its frames that carry no message. */
  batch = 1;
  controlFrames = 0;

  readonly #onStart: () => void;
  readonly #output = new Output();
  /** The latest frame, if it is DATA. */
  #dataId = 0;
  #dataAt = 0;

  /** `onStart` is called with the first frame of each batch. */
  constructor(onStart: () => void) {
    this.#onStart = onStart;
  }

  get length(): number {
    return this.#output.length;
  }

  /** The bytes are lent, as in `Output`. */
  take(): Buffer | undefined {
    if (this.length === 0) return undefined;
    this.controlFrames = this.#dataId = 0;
    this.batch++;
    return this.#output.take();
  }

  preface(): void {
    this.#onStart();
    this.#output.addBytes(PREFACE);
  }

  /** Leaves the names in `fields` in lower case. */
  headers(id: number, fields: RawHeaders, ends: boolean, neverIndexed?: readonly string[]): void {
    const from = this.length + FRAME_HEAD_BYTES;
    const buffer = this.#output.reserve(FRAME_HEAD_BYTES + HpackEncoder.roomFor(fields));
    const length = this.encoder.encode(fields, neverIndexed, buffer, from) - from;
    const flags = ends ? Flag.END_STREAM : 0;
    if (length <= MAX_PAYLOAD_BYTES) return this.#head(Type.HEADERS, flags | Flag.END_HEADERS, id, length);

    const block = Buffer.from(buffer.subarray(from, from + length));
    this.#frame(Type.HEADERS, flags, id, block.subarray(0, MAX_PAYLOAD_BYTES));
    for (let at = MAX_PAYLOAD_BYTES; at < length; at += MAX_PAYLOAD_BYTES) {
      const end = at + MAX_PAYLOAD_BYTES;
      this.#frame(Type.CONTINUATION, end >= length ? Flag.END_HEADERS : 0, id, block.subarray(at, end));
    }
  }

  /** One frame's worth at most. */
  data(id: number, chunk: Buffer): void {
    this.#dataAt = this.length;
    this.#frame(Type.DATA, 0, id, chunk);
    this.#dataId = id;
  }

  endStream(id: number): void {
    if (this.#dataId === id) this.#output.block[this.#dataAt + 4] = Flag.END_STREAM;
    else this.#frame(Type.DATA, Flag.END_STREAM, id, NOTHING);
  }

  reset(id: number, code: number): void {
    this.#control(Type.RST_STREAM, 0, id, uint32(code));
  }

  windowUpdate(id: number, increment: number): void {
    this.#control(Type.WINDOW_UPDATE, 0, id, uint32(increment));
  }

  settings(payload: Buffer): void {
    this.#control(Type.SETTINGS, 0, 0, payload);
  }

  settingsAck(): void {
    this.#control(Type.SETTINGS, Flag.ACK, 0, NOTHING);
  }

  ping(payload: Buffer, isAck: boolean): void {
    this.#control(Type.PING, isAck ? Flag.ACK : 0, 0, payload);
  }

  goAway(lastId: number, code: number, why = ''): void {
    this.#control(Type.GOAWAY, 0, 0, Buffer.concat([uint32(lastId), uint32(code), Buffer.from(why)]));
  }

  #control(type: number, flags: number, id: number, payload: Buffer): void {
    this.controlFrames++;
    this.#frame(type, flags, id, payload);
  }

  #frame(type: number, flags: number, id: number, payload: Buffer): void {
    this.#output.reserve(FRAME_HEAD_BYTES + payload.length).set(payload, this.length + FRAME_HEAD_BYTES);
    this.#head(type, flags, id, payload.length);
  }

  /** Completes a frame whose payload is in place. */
  #head(type: number, flags: number, id: number, length: number): void {
    const { block, length: at } = this.#output;
    block.writeInt32BE((length << 8) | type, at);
    block[at + 4] = flags;
    block.writeInt32BE(id, at + 5);
    this.#output.length = at + FRAME_HEAD_BYTES + length;
    this.#dataId = 0;
    if (at === 0) this.#onStart();
  }
}

function uint32(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32BE(value);
  return bytes;
}
