/**
 * Cuts a connection's bytes into frames, and checks all that needs no knowledge of streams: the preface, sizes,
 * padding, and that a field block comes in one run (RFC 9113 sections 3.4, 4 and 6). It holds at most one frame and
 * one block. A bad PRIORITY ends the connection, as section 5.4.1 allows, since its stream may be one that cannot be reset.
 */
import { ByteQueue } from '../../../core/bodies/byte-queue.js';
import {
  Code,
  ConnectionError,
  Flag,
  FRAME_HEAD_BYTES,
  headTooLarge,
  MAX_PAYLOAD_BYTES,
  MAX_STREAM_ID,
  PREFACE,
  protocolError,
  Type,
  type Role,
} from '../protocol.js';
import { SETTING_BYTES } from '../settings.js';

export interface DataFrame {
  readonly kind: 'data';
  readonly id: number;
  readonly chunk: Buffer;
  /** With the padding, which counts against the windows. */
  readonly flowBytes: number;
  readonly ends: boolean;
}

/** HEADERS, with all its CONTINUATION frames. */
export interface HeadersFrame {
  readonly kind: 'headers';
  readonly id: number;
  readonly block: Buffer;
  readonly ends: boolean;
}

export type Frame =
  | DataFrame
  | HeadersFrame
  | { readonly kind: 'reset'; readonly id: number; readonly code: number }
  | { readonly kind: 'window'; readonly id: number; readonly increment: number }
  | { readonly kind: 'settings' | 'ping'; readonly isAck: boolean; readonly payload: Buffer }
  | { readonly kind: 'goaway'; readonly lastId: number; readonly code: number }
  /** PRIORITY, a type that we do not know, or a part of a block that is not its last. */
  | { readonly kind: 'other'; readonly isEmpty: boolean };

const PRIORITY_BYTES = 5;
const NOTHING = Buffer.alloc(0);

const badSize = (what: string): ConnectionError =>
  new ConnectionError(Code.FRAME_SIZE_ERROR, `${what} has a bad size`);

export class FrameReader {
  readonly #maxBlockBytes: number;
  /** How much of the client's preface has been seen. */
  #prefaceAt: number;
  #frames = 0;
  /** The start of a frame, in a buffer that is as long as its head or, once that is known, as the frame. */
  #partial: Buffer = NOTHING;
  #partialBytes = 0;
  #block: { id: number; ends: boolean; parts: ByteQueue; firstFrame: number } | undefined = undefined;

  /** `role` is ours. */
  constructor(role: Role, maxBlockBytes: number) {
    this.#prefaceAt = role === 'server' ? 0 : PREFACE.length;
    this.#maxBlockBytes = maxBlockBytes;
  }

  /** While the peer owes its first SETTINGS or the rest of a field block: a number that is new for each such debt. */
  get unfinishedHead(): number | undefined {
    if (this.#block) return this.#block.firstFrame;
    const isInHeaders = this.#partialBytes > 3 && this.#partial[3] === Type.HEADERS;
    return isInHeaders || this.#frames === 0 ? this.#frames : undefined;
  }

  /** Frames hold views of `bytes`. After it has thrown, the reader is of no more use. */
  read(bytes: Buffer, onFrame: (frame: Frame) => void): void {
    let at = 0;
    while (this.#prefaceAt < PREFACE.length && at < bytes.length)
      if (bytes[at++] !== PREFACE[this.#prefaceAt++])
        throw protocolError('the preface is not that of HTTP/2');
    while (at < bytes.length) {
      const isKnown = this.#partialBytes === 0 && at + FRAME_HEAD_BYTES <= bytes.length;
      const end = isKnown ? at + this.#frameBytes(bytes, at) : Infinity;
      if (end > bytes.length) at = this.#gather(bytes, at, onFrame);
      else {
        onFrame(this.#parse(bytes, at, end));
        at = end;
      }
    }
  }

  #gather(bytes: Buffer, at: number, onFrame: (frame: Frame) => void): number {
    if (this.#partialBytes === 0) this.#partial = Buffer.allocUnsafe(FRAME_HEAD_BYTES);
    const copied = bytes.copy(this.#partial, this.#partialBytes, at);
    this.#partialBytes += copied;
    if (this.#partialBytes === FRAME_HEAD_BYTES) {
      const head = this.#partial;
      this.#partial = Buffer.allocUnsafe(this.#frameBytes(head, 0));
      this.#partial.set(head);
    }
    const frame = this.#partial;
    if (this.#partialBytes === frame.length) {
      this.#partial = NOTHING;
      this.#partialBytes = 0;
      onFrame(this.#parse(frame, 0, frame.length));
    }
    return at + copied;
  }

  /** Refuses what the head alone rules out, so that we do not wait for the payload. */
  #frameBytes(bytes: Buffer, at: number): number {
    const length = (bytes[at]! << 16) | (bytes[at + 1]! << 8) | bytes[at + 2]!;
    const type = bytes[at + 3];
    if (this.#frames === 0 && (type !== Type.SETTINGS || bytes[at + 4]! & Flag.ACK))
      throw protocolError('the first frame is not SETTINGS');
    if (length > MAX_PAYLOAD_BYTES) throw badSize('a frame');
    if (this.#block && (type !== Type.CONTINUATION || idAt(bytes, at + 5) !== this.#block.id))
      throw protocolError('a field block is interrupted');
    return FRAME_HEAD_BYTES + length;
  }

  #parse(bytes: Buffer, at: number, to: number): Frame {
    const type = bytes[at + 3]!;
    const flags = bytes[at + 4]!;
    const id = idAt(bytes, at + 5);
    let from = at + FRAME_HEAD_BYTES;
    const length = to - from;
    const isForConnection = type === Type.SETTINGS || type === Type.PING || type === Type.GOAWAY;
    if (type <= Type.GOAWAY && isForConnection !== (id === 0))
      throw protocolError('a frame has a bad stream id');
    this.#frames++;

    switch (type) {
      case Type.DATA:
      case Type.HEADERS: {
        const ends = (flags & Flag.END_STREAM) !== 0;
        const priorityBytes = type === Type.HEADERS && flags & Flag.PRIORITY ? PRIORITY_BYTES : 0;
        if (length < priorityBytes + (flags & Flag.PADDED ? 1 : 0)) throw badSize('a frame');
        if (flags & Flag.PADDED) to -= bytes[from++]!;
        if (to < from + priorityBytes) throw protocolError('the padding is longer than its frame');
        if (priorityBytes > 0) checkPriority(id, bytes, from);
        const content = bytes.subarray(from + priorityBytes, to);
        if (type === Type.DATA) return { kind: 'data', id, chunk: content, flowBytes: length, ends };
        if (flags & Flag.END_HEADERS) return { kind: 'headers', id, block: content, ends };
        this.#block = { id, ends, parts: new ByteQueue(), firstFrame: this.#frames - 1 };
        return this.#continue(content, flags);
      }
      case Type.CONTINUATION:
        return this.#continue(bytes.subarray(from, to), flags);
      case Type.PRIORITY:
        if (length !== PRIORITY_BYTES) throw badSize('PRIORITY');
        checkPriority(id, bytes, from);
        return { kind: 'other', isEmpty: false };
      case Type.RST_STREAM:
        if (length !== 4) throw badSize('RST_STREAM');
        return { kind: 'reset', id, code: bytes.readUInt32BE(from) };
      case Type.SETTINGS:
        if (flags & Flag.ACK ? length > 0 : length % SETTING_BYTES !== 0) throw badSize('SETTINGS');
        return { kind: 'settings', isAck: (flags & Flag.ACK) !== 0, payload: bytes.subarray(from, to) };
      case Type.PUSH_PROMISE:
        throw protocolError('push is not enabled');
      case Type.PING:
        if (length !== 8) throw badSize('PING');
        return { kind: 'ping', isAck: (flags & Flag.ACK) !== 0, payload: bytes.subarray(from, to) };
      case Type.GOAWAY:
        if (length < 8) throw badSize('GOAWAY');
        return { kind: 'goaway', lastId: idAt(bytes, from), code: bytes.readUInt32BE(from + 4) };
      case Type.WINDOW_UPDATE:
        if (length !== 4) throw badSize('WINDOW_UPDATE');
        return { kind: 'window', id, increment: idAt(bytes, from) };
      default:
        return { kind: 'other', isEmpty: length === 0 };
    }
  }

  #continue(part: Buffer, flags: number): Frame {
    if (this.#block === undefined) throw protocolError('CONTINUATION continues nothing');
    const { id, ends, parts } = this.#block;
    if (parts.length + part.length > this.#maxBlockBytes) throw headTooLarge();
    parts.push(part);
    if (!(flags & Flag.END_HEADERS)) return { kind: 'other', isEmpty: part.length === 0 };
    this.#block = undefined;
    return { kind: 'headers', id, block: Buffer.concat(parts.peek()), ends };
  }
}

/** 31 bits, without the reserved one before them. */
function idAt(bytes: Buffer, at: number): number {
  return bytes.readInt32BE(at) & MAX_STREAM_ID;
}

/** Priorities are ignored (section 5.3.2), but this one was never valid (RFC 7540 section 5.3.1). */
function checkPriority(id: number, bytes: Buffer, at: number): void {
  if (idAt(bytes, at) === id) throw protocolError('a stream depends on itself');
}
