/** nghttp2, as node:http2 runs it, on a stream in memory. */
import http2 from 'node:http2';
import { Duplex } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { FLAG, PREFACE, splitFrames, TYPE } from '../../support/portable/http2-frames.js';
import { ofType, ping, verdictOf } from './frames.js';

const ignore = () => {};

export class Nghttp2 {
  /** As `{ id, fields, neverIndexed }`. */
  heads = [];
  streams = new Map();
  session;
  #written = [];
  #socket = new Duplex({
    read() {},
    write: (chunk, _encoding, done) => {
      this.#written.push(Buffer.from(chunk));
      done();
    },
  });

  constructor(role, settings = {}) {
    this.#socket.on('error', ignore);
    if (role === 'client') {
      const options = { createConnection: () => this.#socket, settings: { enablePush: false, ...settings } };
      this.session = http2.connect('http://a.test', options).on('error', ignore);
      return;
    }
    http2
      .createServer({ settings: { enableConnectProtocol: true, ...settings } })
      .on('session', (session) => (this.session = session.on('error', ignore)))
      .on('stream', (stream, head, _flags, fields) => this.#keep(stream).#onHead(stream, head, fields))
      .emit('connection', this.#socket);
  }

  #keep(stream) {
    this.streams.set(stream.id, stream.on('error', ignore));
    return this;
  }

  #onHead({ id }, head, fields) {
    this.heads.push({ id, fields, neverIndexed: head[http2.sensitiveHeaders] });
  }

  /** Its own direction stays open. */
  request(head = { ':method': 'POST' }) {
    const stream = this.session.request(head, { endStream: false });
    for (const name of ['headers', 'response'])
      stream.on(name, (got, _flags, fields) => this.#onHead(stream, got, fields));
    this.#keep(stream);
    return stream;
  }

  /** Gives all that it has to say. No clock is involved: it has only turns of the event loop to wait for. */
  async exchange(bytes) {
    if (bytes?.length && !this.#socket.destroyed) this.#socket.push(bytes);
    for (let quietTurns = 0; quietTurns < 4; quietTurns++) {
      const before = this.#written.length;
      await turn();
      if (this.#written.length > before) quietTurns = -1;
    }
    return Buffer.concat(this.#written.splice(0));
  }

  /** Whether it found no fault. Node hides the code of most errors, and closes without a GOAWAY for some. */
  async accepts(bytes) {
    let output = await this.exchange(Buffer.concat([bytes, ping(Buffer.from('is alive'))]));
    if (output.subarray(0, PREFACE.length).equals(PREFACE)) output = output.subarray(PREFACE.length);
    const { frames } = splitFrames(output);
    const isAlive = ofType(frames, TYPE.PING).some(
      ({ flags, payload }) => flags & FLAG.ACK && `${payload}` === 'is alive',
    );
    return isAlive && !this.session.destroyed && verdictOf(frames) === 'fine';
  }

  close() {
    this.session.destroy();
    this.#socket.destroy();
  }
}
