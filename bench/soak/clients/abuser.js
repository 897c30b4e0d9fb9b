// An HTTP/2 client that resets streams before they are answered. It writes its own frames because Node's client
// hangs up at a GOAWAY, which would hide whether hartap does.
import { constants } from 'node:http2';
import {
  FLAG,
  headerBlock,
  http2Frame,
  PREFACE,
  splitFrames,
  TYPE,
  uint32,
} from '../../../test/support/portable/http2-frames.js';
import { pathOf } from '../plan.js';

const WINDOW_BYTES = 2 ** 30;

export class Abuser {
  /** Streams that were reset before it saw the head of an answer. */
  resets = 0;
  /** The code of the first GOAWAY, and the resets that were sent by then. */
  goaway;
  closed = false;
  #socket;
  #nextStreamId = 1;
  #answered = new Set();
  #onFrame;

  constructor(socket) {
    this.#socket = socket;
    let unread = Buffer.alloc(0);
    socket.on('data', (chunk) => {
      const { frames, rest } = splitFrames(Buffer.concat([unread, chunk]));
      unread = rest;
      for (const frame of frames) this.#read(frame);
    });
    socket.on('close', () => {
      this.closed = true;
      this.#onFrame?.();
    });
    const window = [Buffer.of(0, constants.NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE), uint32(WINDOW_BYTES)];
    this.#send([
      PREFACE,
      http2Frame(TYPE.SETTINGS, 0, 0, Buffer.concat(window)),
      http2Frame(TYPE.WINDOW_UPDATE, 0, 0, uint32(WINDOW_BYTES)),
    ]);
  }

  /** Resolves when the body has begun, and goes on reading it. */
  async download(plan) {
    const [id] = this.#open([plan]);
    await this.#next(({ type, streamId }) => streamId === id && type !== TYPE.HEADERS);
  }

  /** hartap has taken up all the requests before the first is reset, and all the resets when this resolves. */
  async openAndReset(plans) {
    const ids = this.#open(plans);
    await this.#ping();
    if (this.goaway || this.closed) return;
    this.resets += ids.filter((id) => !this.#answered.has(id)).length;
    this.#send(ids.map((id) => http2Frame(TYPE.RST_STREAM, 0, id, uint32(constants.NGHTTP2_CANCEL))));
    await this.#ping();
  }

  end() {
    return this.#next(() => false);
  }

  #open(plans) {
    const scheme = this.#socket.encrypted ? 'https' : 'http';
    const ids = plans.map((_, i) => this.#nextStreamId + 2 * i);
    this.#nextStreamId += 2 * plans.length;
    const heads = plans.map((plan, i) => {
      const fields = {
        ':method': 'GET',
        ':scheme': scheme,
        ':authority': 'localhost',
        ':path': pathOf(plan),
      };
      return http2Frame(TYPE.HEADERS, FLAG.END_STREAM | FLAG.END_HEADERS, ids[i], headerBlock(fields));
    });
    this.#send(heads);
    return ids;
  }

  #ping() {
    this.#send([http2Frame(TYPE.PING, 0, 0, Buffer.alloc(8))]);
    return this.#next(({ type, flags }) => type === TYPE.PING && flags & FLAG.ACK);
  }

  /** Also resolves when the connection has closed. */
  #next(isIt) {
    return new Promise((resolve) => {
      this.#onFrame = (frame) => (this.closed || isIt(frame)) && resolve();
      if (this.closed) resolve();
    });
  }

  #send(frames) {
    if (this.#socket.writable) this.#socket.write(Buffer.concat(frames));
  }

  #read(frame) {
    const { type, flags, streamId, payload } = frame;
    if (type === TYPE.SETTINGS && !(flags & FLAG.ACK)) this.#send([http2Frame(TYPE.SETTINGS, FLAG.ACK, 0)]);
    if (type === TYPE.HEADERS) this.#answered.add(streamId);
    if (type === TYPE.GOAWAY) this.goaway ??= { code: payload.readUInt32BE(4), resets: this.resets };
    this.#onFrame?.(frame);
  }
}
