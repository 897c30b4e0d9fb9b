// An HTTP/2 client of bare frames, for what no library would send, or would send in one piece.
import { dial } from './clients.js';
import { until } from './daemon.js';

export const PREFACE = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
export const Type = { DATA: 0, HEADERS: 1, RST_STREAM: 3, SETTINGS: 4, PING: 6, GOAWAY: 7, WINDOW_UPDATE: 8 };
export const [END_STREAM, END_HEADERS, ACK] = [1, 4, 1];

export function frame(type, flags, id, payload = '') {
  const head = Buffer.alloc(9);
  head.writeUIntBE(Buffer.byteLength(payload), 0, 3);
  head.set([type, flags], 3);
  head.writeUInt32BE(id, 5);
  return Buffer.concat([head, Buffer.from(payload)]);
}

/** As literals, each shorter than 127 bytes. */
export function fields(id, pairs, flags = 0) {
  const text = (each) => String.fromCharCode(each.length) + each;
  const block = Object.entries(pairs).map(([name, value]) => `\0${text(name)}${text(value)}`);
  return frame(Type.HEADERS, END_HEADERS | flags, id, block.join(''));
}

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
    rest = Buffer.concat([rest, chunk]);
    for (let end; rest.length >= 9 && (end = 9 + rest.readUIntBE(0, 3)) <= rest.length;) {
      const [type, flags] = rest.subarray(3);
      frames.push({ type, flags, id: rest.readUInt32BE(5), payload: rest.subarray(9, end) });
      if (type === Type.SETTINGS && flags !== ACK) send(frame(Type.SETTINGS, ACK, 0));
      rest = rest.subarray(end);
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
