// An HTTP/2 client and an origin of bare frames, for what no library would send, or would send in one piece.
import { EventEmitter } from 'node:events';
import { createServer } from 'node:net';
import { HpackDecoder } from '../../src/wire/http2/hpack/decoder.js';
import { dial } from './clients.js';
import {
  FLAG,
  headerBlock,
  http2Frame,
  PREFACE,
  splitFrames,
  TYPE,
  uint32,
} from './portable/http2-frames.js';
import { listen } from './scratch.js';

export const Type = { ...TYPE, PRIORITY: 2, PUSH_PROMISE: 5, CONTINUATION: 9 };
export const { END_STREAM, END_HEADERS, ACK } = FLAG;
/** RFC 9113 section 7. */
export const Code = {
  NO_ERROR: 0,
  PROTOCOL_ERROR: 1,
  INTERNAL_ERROR: 2,
  FLOW_CONTROL_ERROR: 3,
  STREAM_CLOSED: 5,
  FRAME_SIZE_ERROR: 6,
  REFUSED_STREAM: 7,
  CANCEL: 8,
  COMPRESSION_ERROR: 9,
  ENHANCE_YOUR_CALM: 11,
};
/** The largest stream id, and the largest window. */
export const MAX_31 = 2 ** 31 - 1;

export const frame = (type, flags, id, payload = '') => http2Frame(type, flags, id, Buffer.from(payload));
export const fields = (id, pairs, flags = 0) =>
  frame(Type.HEADERS, END_HEADERS | flags, id, headerBlock(pairs));

export function head(id, path, { method = 'GET', flags = method === 'GET' ? END_STREAM : 0 } = {}) {
  return fields(id, { ':method': method, ':scheme': 'https', ':path': path, ':authority': 'a' }, flags);
}

export const post = (id, path = '/') => head(id, path, { method: 'POST' });
export const data = (id, bytes, flags = 0) => frame(Type.DATA, flags, id, bytes);
export const reset = (id, code) => frame(Type.RST_STREAM, 0, id, uint32(code));
export const cancel = (id) => reset(id, Code.CANCEL);
export const ping = () => frame(Type.PING, 0, 0, 'anything');
export const windowUpdate = (id, bytes) => frame(Type.WINDOW_UPDATE, 0, id, uint32(bytes));
export const initialWindow = (bytes) => frame(Type.SETTINGS, 0, 0, [0, 4, ...uint32(bytes)]);
export const goAway = (lastId, code = 0) => frame(Type.GOAWAY, 0, 0, [...uint32(lastId), ...uint32(code)]);
/** After these, only TCP holds the other side back. */
export const WIDE_OPEN = Buffer.concat([initialWindow(MAX_31), windowUpdate(0, MAX_31 - 65_535)]);
export const odd = (count, first = 1) => Array.from({ length: count }, (_, i) => first + 2 * i);

/** A field that enters the table with 4,000 bytes, and then `times` single bytes that each repeat it. */
export function expandingFields(times) {
  const literal = headerBlock({ 'x-large': 'a'.repeat(4000) }).fill(0x40, 0, 1);
  return Buffer.concat([literal, Buffer.alloc(times, 0x80 | 62)]);
}

/** Either end. It acknowledges settings, gathers `frames`, and hands each to the listeners of `onFrame`. */
function framePeer(socket, prefaceBytes) {
  const frames = [];
  const events = new EventEmitter().setMaxListeners(0);
  let rest = Buffer.alloc(0);
  let pings = 0;
  const send = (...all) => socket.write(Buffer.concat(all));
  socket.setNoDelay(true).on('close', () => events.emit('change'));
  socket.on('data', (chunk) => {
    const split = splitFrames(Buffer.concat([rest, chunk.subarray(prefaceBytes)]));
    prefaceBytes = Math.max(prefaceBytes - chunk.length, 0);
    rest = split.rest;
    for (const { streamId, ...each } of split.frames) {
      frames.push({ ...each, id: streamId });
      if (each.type === Type.SETTINGS && each.flags !== ACK) send(frame(Type.SETTINGS, ACK, 0));
      events.emit('frame', frames.at(-1));
    }
    events.emit('change');
  });
  /** Asks `probe` after each read. */
  const until = async (probe, what = String(probe)) => {
    for (let found; ; await new Promise((resolve) => events.once('change', resolve))) {
      if ((found = probe())) return found;
      if (socket.closed) throw new Error(`the connection closed before ${what}`);
    }
  };
  const of = (type, id) => frames.filter((each) => each.type === type && each.id === id);
  const next = (type, id = 0) => until(() => of(type, id)[0], `a frame of type ${type} on stream ${id}`);
  return {
    socket,
    frames,
    send,
    of,
    next,
    until,
    onFrame: (listener) => events.on('frame', listener),
    closed: new Promise((resolve) => socket.on('close', resolve)),
    goaway: async () => (await next(Type.GOAWAY)).payload.readUInt32BE(4),
    /** Each so far, as its last stream id and its code. */
    goaways: () => of(Type.GOAWAY, 0).map(({ payload }) => [payload.readUInt32BE(), payload.readUInt32BE(4)]),
    resetOf: async (id) => (await next(Type.RST_STREAM, id)).payload.readUInt32BE(),
    bytesOf: (id) => of(Type.DATA, id).reduce((sum, { payload }) => sum + payload.length, 0),
    /** Afterwards the other side has read all that was sent before. */
    roundTrip() {
      const mark = String(++pings).padStart(8);
      send(frame(Type.PING, 0, 0, mark));
      return until(() => of(Type.PING, 0).some(({ payload }) => String(payload) === mark), 'a round trip');
    },
    async body(id) {
      const isLast = (each) => each.id === id && each.type <= Type.HEADERS && each.flags & END_STREAM;
      await until(() => frames.some(isLast), `the end of stream ${id}`);
      return Buffer.concat(of(Type.DATA, id).map(({ payload }) => payload)).toString();
    },
  };
}

/** Sends the preface, its settings and `flight` in one write. It answers no PING. */
export function rawSession(options, ...flight) {
  const client = framePeer(dial({ protocol: 'h2', ...options }), 0);
  client.send(PREFACE, frame(Type.SETTINGS, 0, 0), ...flight);
  return client;
}

export const answer = (id, text) =>
  Buffer.concat([fields(id, { ':status': '200' }), data(id, text, END_STREAM)]);

/** An h2c origin. `onRequest` gets each `{ peer, id, method, path }`, which `requests` also gathers. */
export async function startFrameOrigin(onRequest = () => {}, settings = frame(Type.SETTINGS, 0, 0)) {
  const peers = [];
  const requests = [];
  const server = createServer((socket) => {
    const peer = framePeer(
      socket.on('error', () => {}),
      PREFACE.length,
    );
    const decoder = new HpackDecoder(1 << 20);
    peers.push(peer);
    peer.send(settings);
    peer.onFrame(({ type, id, payload }) => {
      if (type !== Type.HEADERS) return;
      const list = decoder.decode(payload).fields;
      if (!list.includes(':method')) return;
      const [method, path] = [':method', ':path'].map((name) => list[list.indexOf(name) + 1]);
      requests.push({ peer, id, method, path });
      onRequest(requests.at(-1));
    });
  });
  const url = `h2c://127.0.0.1:${await listen(server)}`;
  return { peers, requests, url, upstream: { targets: [url] }, files: {} };
}
