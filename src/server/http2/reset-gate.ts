/**
 * Stands between a socket and its session, to keep a client that cancels streams from two limits below us.
 *
 * - nghttp2 counts every RST_STREAM, also of a stream that was answered, and ends the connection after the
 *   thousandth. Node 20 cannot raise that. So only the first resets pass. Later ones are taken out of the bytes,
 *   and their streams are closed from our side.
 * - A cancelled stream keeps its place in the session for a moment, so the next one would be one too many. The
 *   session is given spare places that the client is not told of, and the true number is kept here.
 */
import { constants, type ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';

const PREFACE_BYTES = 24;
const FRAME_HEAD_BYTES = 9;
const RESET_BYTES = FRAME_HEAD_BYTES + 4;
const SETTING_BYTES = 6;
const RST_STREAM = 3;
const NOTHING = Buffer.alloc(0);
const RESETS_TO_PASS = 900;
/** More than one read can hold. A client that resets streams which it never opens gets no further. */
const MAX_EARLY_RESETS = 8192;

export class ResetGate extends Duplex {
  /** What the session is to take for the limit of streams. */
  readonly places: number;
  readonly #socket: Socket;
  readonly #maxStreams: number;
  readonly #open = new Map<number, ServerHttp2Stream>();
  /** Streams whose reset was taken out before the session had given them to us. */
  readonly #early = new Set<number>();
  #lastId = 0;
  #passed = 0;
  #announced = false;
  /** The bytes of a frame that cannot be judged yet, and where the next frame begins from there. */
  #held: Buffer = NOTHING;
  #nextFrameAt = PREFACE_BYTES;

  constructor(socket: Socket, maxStreams: number) {
    super();
    this.places = 2 * maxStreams + MAX_EARLY_RESETS;
    this.#socket = socket;
    this.#maxStreams = maxStreams;
    socket.on('data', (chunk: Buffer) => this.#sift(chunk)).once('close', () => this.destroy());
  }

  /** False if the client has too many streams open. */
  admits(stream: ServerHttp2Stream, id: number): boolean {
    this.#lastId = id;
    if (this.#early.delete(id)) cancel(stream);
    if (stream.closed) return true;
    if (this.#open.size >= this.#maxStreams) {
      for (const [each, { closed }] of this.#open) if (closed) this.#open.delete(each);
      if (this.#open.size >= this.#maxStreams) return false;
    }
    this.#open.set(id, stream);
    stream.once('close', () => this.#open.delete(id));
    return true;
  }

  #sift(chunk: Buffer): void {
    const bytes = this.#held.length > 0 ? Buffer.concat([this.#held, chunk]) : chunk;
    let from = 0;
    let at = this.#nextFrameAt;
    while (at + FRAME_HEAD_BYTES <= bytes.length) {
      const end = at + FRAME_HEAD_BYTES + bytes.readUIntBE(at, 3);
      if (bytes[at + 3] === RST_STREAM && end - at === RESET_BYTES) {
        if (end > bytes.length) break;
        if (this.#takesOut(bytes.readUInt32BE(at + 5) & 0x7fffffff)) {
          this.#pass(bytes.subarray(from, at));
          from = end;
        }
      }
      at = end;
    }
    const judged = Math.min(at, bytes.length);
    this.#held = judged < bytes.length ? Buffer.from(bytes.subarray(judged)) : NOTHING;
    this.#nextFrameAt = at - judged;
    this.#pass(bytes.subarray(from, judged));
  }

  #takesOut(id: number): boolean {
    if (++this.#passed <= RESETS_TO_PASS || this.#early.size >= MAX_EARLY_RESETS) return false;
    const stream = this.#open.get(id);
    if (stream) cancel(stream);
    else if (id > this.#lastId) this.#early.add(id);
    return true;
  }

  #pass(bytes: Buffer): void {
    if (bytes.length > 0 && !this.push(bytes)) this.#socket.pause();
  }

  override _read(): void {
    this.#socket.resume();
  }

  override _writev(writes: { chunk: Buffer }[], done: (error?: Error | null) => void): void {
    const socket = this.#socket;
    if (!this.#announced) this.#announce(writes[0]!.chunk);
    socket.cork();
    writes.forEach(({ chunk }, i) => socket.write(chunk, i === writes.length - 1 ? done : undefined));
    socket.uncork();
  }

  /** A server's first frame is its SETTINGS (RFC 9113 section 3.4). */
  #announce(first: Buffer): void {
    this.#announced = true;
    const end = FRAME_HEAD_BYTES + first.readUIntBE(0, 3);
    for (let at = FRAME_HEAD_BYTES; at < end; at += SETTING_BYTES)
      if (first.readUInt16BE(at) === constants.NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS)
        first.writeUInt32BE(this.#maxStreams, at + 2);
  }

  override _final(done: () => void): void {
    this.#socket.end(done);
  }

  override _destroy(_error: Error | null, done: (error: null) => void): void {
    this.#socket.destroy();
    done(null);
  }
}

function cancel(stream: ServerHttp2Stream): void {
  stream.close(constants.NGHTTP2_CANCEL);
  stream.destroy();
}
