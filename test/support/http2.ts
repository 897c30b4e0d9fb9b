// An HTTP/2 client of bare frames, for what no library would send, or would send in one piece.
import { dial } from './clients.js';
import {
  FLAG,
  headerBlock,
  http2Frame,
  PREFACE,
  splitFrames,
  TYPE as Type,
} from './portable/http2-frames.js';
import { until } from './portable/until.js';

export { Type };
export const { END_STREAM } = FLAG;
const { END_HEADERS, ACK } = FLAG;

export const frame = (type, flags, id, payload = '') => http2Frame(type, flags, id, Buffer.from(payload));
export const fields = (id, pairs, flags = 0) =>
  frame(Type.HEADERS, END_HEADERS | flags, id, headerBlock(pairs));

export function head(id, path, { method = 'GET', flags = method === 'GET' ? END_STREAM : 0 } = {}) {
  return fields(id, { ':method': method, ':scheme': 'https', ':path': path, ':authority': 'a' }, flags);
}

export const cancel = (id) => frame(Type.RST_STREAM, 0, id, '\0\0\0\x08');

/** Sends the preface, its settings and `flight` in one write. It acknowledges settings, and gathers `frames`. */
export function rawSession(options, ...flight) {
  const socket = dial({ protocol: 'h2', ...options });
  const frames = [];
  let rest = Buffer.alloc(0);
  const send = (...all) => socket.write(Buffer.concat(all));
  socket.on('data', (chunk) => {
    const split = splitFrames(Buffer.concat([rest, chunk]));
    rest = split.rest;
    for (const { streamId, ...each } of split.frames) {
      frames.push({ ...each, id: streamId });
      if (each.type === Type.SETTINGS && each.flags !== ACK) send(frame(Type.SETTINGS, ACK, 0));
    }
  });
  send(PREFACE, frame(Type.SETTINGS, 0, 0), ...flight);
  const of = (type, id) => frames.filter((each) => each.type === type && each.id === id);
  const next = (type, id = 0) => until(() => of(type, id)[0], `a frame of type ${type} on stream ${id}`);
  return {
    socket,
    frames,
    send,
    of,
    next,
    closed: new Promise((resolve) => socket.on('close', resolve)),
    goaway: async () => (await next(Type.GOAWAY)).payload.readUInt32BE(4),
    async body(id) {
      const isLast = (each) => each.id === id && each.type <= Type.HEADERS && each.flags & END_STREAM;
      await until(() => frames.some(isLast), `the end of stream ${id}`);
      return Buffer.concat(of(Type.DATA, id).map(({ payload }) => payload)).toString();
    },
  };
}
